#!/usr/bin/env bash
# How often the intervals of six real calls hold what 600 give.
# Usage: coverage.sh FADECAST CLIP
set -euo pipefail
fadecast=${1:?name the fadecast program} clip=$(realpath "${2:?name a clip}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

printf '%s\n' "[sweep]" "clip = \"$clip\"" "clip-size = 176x144" "realizations = 6" \
    "psnr-rf = 90/80" "[input]" "frames = 30" "[call]" "feedback = off" "[control]" "mode = fixed" \
    "[protect]" "modes = 6" "retries = 1" "[link]" "channel = chayat" "coherence-ms = 300" \
    "snr-db = 8" >"$work/plan"

# row FIRST_SEED REALIZATIONS: prints the setting's results.
row() {
    "$fadecast" sweep "$work/plan" --out "$work/$1-$2" --quiet --jobs 1 --set "link.seed=$1" \
        --realizations "$2"
    jq -c '.results[0]' "$work/$1-$2/results.json"
}

for count in 6 60 600; do
    row 1 $count | tee "$work/truth" | jq -c '{realizations,
        mean: [.psnr_db, .psnr_low_db, .psnr_high_db],
        "PSNR(90,80)": [.psnr_r90_f80_db, .psnr_r90_f80_low_db, .psnr_r90_f80_high_db]}'
done
for seed in $(seq 1001 6 1300); do
    row "$seed" 6
done | jq -sc --slurpfile truth "$work/truth" '
    def holding($stem): $truth[0][$stem + "_db"] as $value | map(select(
        (.[$stem + "_low_db"] // -infinite) <= $value and
        $value <= (.[$stem + "_high_db"] // infinite))) | length;
    {sweeps: length, mean: holding("psnr"), "PSNR(90,80)": holding("psnr_r90_f80")}'
