#!/usr/bin/env bash
# CPU, memory and late frames of the two daemons on loopback, at the default deadline.
# Usage: tests/bench/daemons.sh [OPTION...]   The options go to both daemons.
# It needs GNU time (Debian: time).
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
set -e
options=("$@")

# measure TITLE CLIP JUNK_PER_SECOND [RECEIVER OPTION...]
measure() {
    local title=$1 clip=$FADECAST_SHARED/clips/$2 junk=$3 address
    local timed=(/usr/bin/time -f '{"cpu_s": [%U, %S], "wall_s": %e, "peak_kb": %M}' -o)
    start receiver "${timed[@]}" receiver.time fadecast-receiver --listen 127.0.0.1:0 --once \
        --key-file call.key --summary summary.json "${@:4}" "${options[@]}"
    wait_for_log receiver "listening on"
    address=$(sed -n 's/.*listening on //p' receiver.log)
    start sender "${timed[@]}" sender.time fadecast-sender --to "$address" --key-file call.key \
        --input "$clip" --loop --set input.frames=300 "${options[@]}"
    ((junk == 0)) || python3 "$FADECAST_SOURCE/tests/system/junk.py" "${address##*:}" "$junk" 9
    expect_exit sender 0
    expect_exit receiver 0
    jq -rs --arg title "$title" '
        def places(n): . * pow(10; n) | round / pow(10; n);
        .[0].wall_s as $wall | def cost: "\(.cpu_s | add / $wall | places(2)) | \(.peak_kb / 1024 | round)";
        "| \($title) | \(.[0] | cost) | \(.[1] | cost) | \(.[2].cpu_late_frames) of \(.[2].frames) | " +
        "\(.[2] | .psnr.mean // .psnr_estimate.mean | places(2)) |"' sender.time receiver.time summary.json
}

folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
make_key call.key
echo "| Call | Sender cores | MB | Receiver cores | MB | Late frames | PSNR, dB |"
echo "|---|---|---|---|---|---|---|"
scored=(--output /dev/null --reference)
measure "CIF" foreman_cif.mp4 0 "${scored[@]}" "$FADECAST_SHARED/clips/foreman_cif.mp4"
measure "CIF with junk" foreman_cif.mp4 20000 "${scored[@]}" "$FADECAST_SHARED/clips/foreman_cif.mp4"
measure "720p" webcam_720p30.mp4 0 "${scored[@]}" "$FADECAST_SHARED/clips/webcam_720p30.mp4"
scored+=("$FADECAST_SHARED/clips/foreman_cif.mp4" --set link.snr-db=15)
for code in alamouti orthogonal quasi-orthogonal; do
    measure "CIF, $code" foreman_cif.mp4 0 "${scored[@]}" --set link.channel=rayleigh \
        --set link.phy=stbc --set link.stbc=$code
done
measure "CIF, LDPC with bit loading" foreman_cif.mp4 0 "${scored[@]}" --set link.channel=etsi-a \
    --set link.coding=ldpc --set link.bit-loading=on
