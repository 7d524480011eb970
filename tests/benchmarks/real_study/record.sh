#!/usr/bin/env bash
# Records the study of docs/how-to/measuring.md into the folder $1. It needs two cores, Locust, sysstat and seven minutes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1" && cd "$1"
port=${PORT:-8750}

renice -n -10 $$ >/dev/null || true # ahead of other jobs, where that is allowed
taskset -c 1 python3 "$here/server.py" "$port" &
server=$!
trap 'kill $server' EXIT
sleep 6

record() { # name, seconds in each step, steps
  local seconds=$(($2 * $(tr ',' '\n' <<<"$3" | wc -l) + 3))
  taskset -c 0 sar -o "$1.sa" 1 "$seconds" >/dev/null &
  local monitor=$!
  # The server's own share of its core shows whether anything else ran there.
  taskset -c 0 pidstat -p "$server" "$seconds" 1 | tail -1 >"$1_server.txt" &
  STEPS=$3 STEP_SECONDS=$2 USERS=$1_users.csv taskset -c 0 locust -f "$here/locustfile.py" --headless --users 1 \
    --host "http://127.0.0.1:$port" --run-time "$seconds" --csv "$1" --csv-full-history --only-summary
  wait "$monitor" $!
  mv "$1_stats_history.csv" "$1_locust.csv"
  sadf -d "$1.sa" -- -u -P 1 | sed '2,$s/^[^;]*;/server;/' >"$1_sysstat.csv"
}

record light "${LIGHT_SECONDS:-35}" 2+1,12+1,2+5,10+3,6+3
record heavy "${HEAVY_SECONDS:-50}" 14+7,22+11,30+15,40+20
