#!/usr/bin/env bash
# The demo's measurements.
# Usage: tests/bench/demo.sh rate [VIDEO]   Frames a second and CPU, with headless Chromium watching.
#        tests/bench/demo.sh settings       Fixed settings beside the adaptive call, simulated.
# shellcheck source=../system/web_lib.sh
source "$(dirname "$0")/../system/web_lib.sh"
set -e
footage=/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4
video=$(realpath -m "${2:-$FADECAST_SHARED/clips/foreman_cif.mp4}")

# shellcheck disable=SC2154 # lib.sh has the process ids
rate() {
    start demo fadecast demo --input "$video" --seconds 0 --scene none --output /dev/null \
        --set web.listen=127.0.0.1:0
    find_page demo
    PYTHONPATH=$FADECAST_SOURCE/tests/system python3 "$FADECAST_SOURCE/tests/bench/demo_viewer.py" \
        "$page" "${pids[demo]}"
    stop demo
}

# compare TITLE [OPTION...]: the means over three seeds, at the starting SNR and in the fade.
compare() {
    local snr_db seed
    printf '| %s |' "$1"
    for snr_db in 25 8; do
        for seed in 1 2 3; do
            fadecast simulate --quiet --config demo.conf --input clip.y4m --summary - \
                --set link.snr-db=$snr_db --set link.seed=$seed "${@:2}"
        done | jq -js 'def mean(f): map(f) | add / length * 10 | round / 10;
            " \(mean(.psnr.mean)) | \(mean(.psnr.f90)) |"'
    done
    echo
}

settings() {
    local pair
    fadecast demo --print-config >demo.conf
    ffmpeg -nostdin -v error -i $footage -vf scale=424:238 -pix_fmt yuv420p clip.y4m
    echo "| Call | Mean at 25 dB | 90% at 25 dB | Mean at 8 dB | 90% at 8 dB |"
    echo "|---|---|---|---|---|"
    compare Adaptive
    for pair in 6:300 12:550 24:900 36:1000; do
        compare "Fixed, ${pair%:*} Mb/s, ${pair#*:} kb/s" --set control.mode=fixed \
            --set "protect.modes=${pair%:*}" --set "video.bitrate-kbps=${pair#*:}"
    done
}

[[ ${1:-} == @(rate|settings) ]] || fail "Usage: $0 rate [VIDEO] | settings"
folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
"$1"
