#!/usr/bin/env bash
# Makes a token, a certificate authority, and a certificate for each node of a cluster.
#
#   deploy/credentials.sh DIR ADDRESS...
#
# Copy DIR/ADDRESS to that node alone. DIR/ca.key stays with you. Run it again to add nodes.
# An ADDRESS may have further names or IP addresses after commas.
set -euo pipefail
[ $# -ge 2 ] || { echo "usage: $0 DIR ADDRESS..." >&2; exit 2; }
umask 077
mkdir -p "$1"
cd "$1"
shift
key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)

if [ ! -f ca.key ]; then
  openssl rand -hex 32 >token
  openssl req -x509 "${key[@]}" -days 825 -subj /CN=tatonne-ca -keyout ca.key -out ca.crt 2>/dev/null
fi
for addresses in "$@"; do
  node=${addresses%%,*}
  names=DNS:localhost,IP:127.0.0.1
  for name in ${addresses//,/ }; do
    if [[ $name =~ ^[0-9.]+$ ]]; then names+=,IP:$name; else names+=,DNS:$name; fi
  done
  mkdir -p "$node"
  openssl req "${key[@]}" -subj "/CN=$node" -keyout "$node/tls.key" 2>/dev/null |
    openssl x509 -req -CA ca.crt -CAkey ca.key -CAcreateserial -days 825 \
      -extfile <(echo "subjectAltName=$names") -out "$node/tls.crt" 2>/dev/null
  cp token ca.crt "$node"
done
