#!/usr/bin/env bash
# Runs one node of a cluster until it is interrupted or terminated.
#
#   deploy/node.sh CREDENTIALS OWN_IP                           the head
#   deploy/node.sh CREDENTIALS OWN_IP HEAD:6379 SITE PRIVATE    a company's node
#
# PRIVATE holds the folders of the participants at this site.
set -euo pipefail
[ $# -eq 2 ] || [ $# -eq 5 ] || { sed -n '4,5s/^# *//p' "$0" >&2; exit 2; }

if [ $# -eq 2 ]; then
  role=(--head --port 6379 --include-dashboard false --disable-usage-stats)
else
  role=(--address "$3" --labels "site=$4")
  TATONNE_PRIVATE=$(cd "$5" && pwd)
  export TATONNE_PRIVATE
fi

# With this file in its home folder, Ray does not probe cloud metadata addresses.
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
HOME=$(mktemp -d)
echo '{}' >"$HOME/ray_bootstrap_config.yaml"
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1

exec "$(dirname "$0")/with-credentials.sh" "$1" \
  ray start --block --node-ip-address "$2" --num-gpus 0 --object-store-memory 200000000 "${role[@]}"
