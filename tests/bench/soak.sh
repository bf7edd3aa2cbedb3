#!/usr/bin/env bash
# Memory and delay of both daemons, minute by minute, in a small call over a fading radio.
# Usage: tests/bench/soak.sh [MINUTES]   The default is 10.
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
set -e
minutes=${1:-10}
options=(--key-file call.key --set input.size=96x64 --set link.channel=chayat --set link.snr-db=12)

resident_mb() {
    awk '/^VmRSS/ { printf "%.1f", $2 / 1024 }' "/proc/${pids[$1]}/status"
}

folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
make_key call.key
start receiver fadecast-receiver --listen 127.0.0.1:0 --frames-log frames.jsonl "${options[@]}"
wait_for_log receiver "listening on"
start sender fadecast-sender --to "$(sed -n 's/.*listening on //p' receiver.log)" --input test \
    "${options[@]}"
echo "| Minute | Sender, MB | Receiver, MB | Median delay, ms |"
echo "|---|---|---|---|"
for minute in $(seq "$minutes"); do
    sleep 60
    delay=$(tail -n 1801 frames.jsonl | head -n -1 | jq -s 'map(.delay_ms) | sort | .[length / 2 | floor]')
    echo "| $minute | $(resident_mb sender) | $(resident_mb receiver) | $delay |"
done
