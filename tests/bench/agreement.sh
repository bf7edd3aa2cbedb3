#!/usr/bin/env bash
# The simulation against the real daemons on loopback: one scenario, several seeds. It needs an
# idle machine, takes 11 s for each seed, and fails where the means differ by more than 0.5 dB.
# Usage: [SEEDS=5] tests/bench/agreement.sh [OPTION...]   The options go to all three programs.
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
set -e
clip=$FADECAST_SHARED/clips/foreman_cif.mp4
scenario=(--set link.channel=chayat --set link.snr-db=15 --set control.max-kbps=1000 "$@")

# compare SEED: adds a line to pairs.jsonl.
compare() {
    local options=("${scenario[@]}" --set "link.seed=$1") address
    fadecast simulate --input "$clip" --summary simulated.json --quiet "${options[@]}" 2>/dev/null
    start receiver fadecast-receiver --listen 127.0.0.1:0 --once --key-file call.key \
        --reference "$clip" --output /dev/null --summary real.json "${options[@]}"
    wait_for_log receiver "listening on"
    address=$(sed -n 's/.*listening on //p' receiver.log)
    start sender fadecast-sender --to "$address" --key-file call.key --input "$clip" "${options[@]}"
    expect_exit sender 0
    expect_exit receiver 0
    jq -cs --arg seed "$1" '{$seed, simulated: .[0].psnr.mean, real: .[1].psnr.mean,
        late: .[1].cpu_late_frames}' simulated.json real.json >>pairs.jsonl
}

folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
make_key call.key
for seed in $(seq "${SEEDS:-5}"); do
    compare "$seed"
done
echo "| Seed | Simulated PSNR, dB | Daemons, dB | Difference | Frames late for want of CPU |"
echo "|---|---|---|---|---|"
jq -rs 'def mean(f): map(f) | add / length; def short: . * 100 | round / 100;
    .[], {seed: "Mean", simulated: mean(.simulated), real: mean(.real), late: mean(.late)} |
    "| \(.seed) | \(.simulated | short) | \(.real | short) | \(.real - .simulated | short) | \(.late | short) |"' \
    pairs.jsonl
jq -es 'map(.real - .simulated) | add / length | fabs <= 0.5' pairs.jsonl >/dev/null ||
    fail "the means differ by more than 0.5 dB"
