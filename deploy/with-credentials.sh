#!/usr/bin/env bash
# Runs a command with a node's token and, if the folder has certificates, with TLS.
#
#   deploy/with-credentials.sh CREDENTIALS COMMAND...
set -euo pipefail
[ $# -ge 2 ] || { echo "usage: $0 CREDENTIALS COMMAND..." >&2; exit 2; }
[ -f "$1/token" ] || { echo "$1/token: no such file" >&2; exit 2; }
folder=$(cd "$1" && pwd)
shift

export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$folder/token
if [ -f "$folder/tls.crt" ]; then
  export RAY_USE_TLS=1 RAY_TLS_CA_CERT=$folder/ca.crt
  export RAY_TLS_SERVER_CERT=$folder/tls.crt RAY_TLS_SERVER_KEY=$folder/tls.key
fi
exec "$@"
