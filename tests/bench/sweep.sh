#!/usr/bin/env bash
# Time and memory of sweeps. CPU time is that of all processes; memory is the largest one's.
# Usage: tests/bench/sweep.sh [hu] [closed] [scaling]   The default is all three.
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
set -e
plans=$FADECAST_SOURCE/conf/plans

# measure TITLE PLAN [OPTION...]
measure() {
    rm -rf out
    /usr/bin/time -f '%U %S %e %M' -o time.txt fadecast sweep "${@:2}" --out out --quiet \
        --clips "$FADECAST_SHARED/clips"
    awk -v title="$1" -v frames=$(($(wc -l <out/frames.csv) - 1)) '{
        printf "| %s | %.1f | %.1f | %.0f | %.1f |\n", title, $1 + $2, $3, frames / ($1 + $2), $4 / 1024
    }' time.txt
}

hu() {
    measure "Hu: silent, 7 dB, 100 bytes, 250 realizations" "$plans/hu.plan" \
        --only clip=silent_cif.mp4 --only link.snr-db=7 --only video.qp=26 \
        --only video.gop-frames=10 --only video.payload-bytes=100
}

closed() {
    printf '%s\n' "[sweep]" "clip = foreman_cif.mp4" "realizations = 2" "[link]" "channel = chayat" \
        "snr-db = 15" >closed.plan
    measure "Closed loop, default options" closed.plan --jobs 1
    measure "Closed loop, control.max-kbps=1000" closed.plan --jobs 1 --set control.max-kbps=1000
    measure "Closed loop, video.preset=veryfast" closed.plan --jobs 1 --set video.preset=veryfast
}

scaling() {
    local count
    printf '%s\n' "[sweep]" "realizations = 1" "[input]" "size = 176x144" "frames = 30" "[call]" \
        "feedback = off" "[control]" "mode = fixed" "[link]" "channel = chayat" "snr-db = 12" >open.plan
    for count in 100 1000; do
        measure "30 frames of QCIF, open loop, $count realizations" open.plan --realizations $count
    done
}

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
cd "$folder"
echo "| Sweep | CPU, s | Wall, s | Frames a CPU second | Memory, MB |"
echo "|---|---|---|---|---|"
(($#)) || set -- hu closed scaling
for part; do
    case $part in
    hu) hu ;;
    closed) closed ;;
    scaling) scaling ;;
    *) fail "usage: $0 [hu] [closed] [scaling]" ;;
    esac
done
