#!/usr/bin/env bash
# A simulated household through a temporary Kafka broker and one worker. Usage: demo.sh [PATH-TO-sleepstream]
set -euo pipefail

sleepstream=${1:-sleepstream}
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
"$here/kafka.sh" install
data=$(mktemp -d)
started=()

finish() {
    for pid in ${started[@]+"${started[@]}"}; do
        kill -KILL "$pid" 2>/dev/null && wait "$pid" 2>/dev/null || true
    done
    rm -rf "$data"
}
trap finish EXIT

free_port() {
    python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# Start a program in the background, and wait until its log shows the given words.
start() {
    local words=$1 log
    shift
    log=$(mktemp "$data/log.XXXXXX")
    "$@" >"$log" 2>&1 &
    started+=($!)
    until grep -q "$words" "$log"; do
        kill -0 $! 2>/dev/null || { cat "$log" >&2; exit 1; }
        sleep 0.2
    done
}

port=$(free_port)
broker=(--broker "127.0.0.1:$port")
echo "Starting Apache Kafka on 127.0.0.1:$port, and a worker..." >&2
start "Kafka Server started" "$here/kafka.sh" start --port "$port" --controller-port "$(free_port)" --data "$data"
start "ready" "$sleepstream" worker "${broker[@]}"
"$sleepstream" simulate --people 3 --days 2 "${broker[@]}"
"$sleepstream" watch --idle 5 "${broker[@]}"
