#!/usr/bin/env bash
# Figures of calls with speech. It needs espeak-ng, and for the daemons GNU time (Debian: time).
# Usage: tests/bench/sound.sh paths | rohc | daemons [OPTION...]   The options go to every program.
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
set -e
[[ ${1:-} == @(paths|rohc|daemons) ]] || fail "$(sed -n '3s/^# //p' "$0")"
options=("${@:2}")
SEEDS=${SEEDS:-5}
readonly PLACES='def places(n): . * pow(10; n) | round / pow(10; n); def mean(f): map(f) | add / length;'

# make_talk CLIP SECONDS: talk.mkv is that clip, repeated, with speech.
make_talk() {
    espeak-ng -w speech.wav "The birch canoe slid on the smooth planks. Glue the sheet to the dark \
        blue background. It is easy to tell the depth of a well. These days a chicken leg is a rare \
        dish. Rice is often served in round bowls. The juice of lemons makes fine punch."
    ffmpeg -nostdin -v error -stream_loop -1 -i "$FADECAST_SHARED/clips/$1" -stream_loop -1 \
        -i speech.wav -map 0:v -map 1:a -t "$2" -c:v copy -c:a flac talk.mkv
}

# simulate RUNS SETTING...: prints a summary for each seed.
simulate() {
    local seed settings=("${@:2}")
    for ((seed = 1; seed <= $1; seed++)); do
        fadecast simulate --input talk.mkv --quiet --summary - --set link.seed=$seed \
            "${settings[@]/#/--set=}" "${options[@]}"
    done
}

# path_row TITLE RUNS SETTING...
path_row() {
    simulate "${@:2}" | jq -rs --arg title "$1" "$PLACES"'
        "| \($title) | \(100 * mean(.audio.loss) | places(1)) | " +
        "\(100 * mean(.audio.concealed_share) | places(2)) | " +
        "\(100 * (map(.audio.concealed_share) | max) | places(2)) | " +
        "\(mean(.sender.audio.rate_kbps.opus) | round) | \(mean(.sender.audio.rate_kbps.total) | round) | " +
        "\(mean(.delay_ms.p95) | round) | \(mean(.audio.offset_ms.p95) | round) | \(mean(.psnr.mean) | places(1)) |"'
}

paths() {
    local wide="rate 1mbit limit 300ms" bursts="loss gemodel 2.7778% 25%"
    make_talk carphone_qcif.mp4 20
    echo "| Link | Lost, % | Concealed, % | In the worst run | Opus, kb/s | In all | Delay p95, ms | Offset p95, ms | PSNR, dB |"
    echo "|---|---|---|---|---|---|---|---|---|"
    path_row "1 Mb/s" 1 link.phy=none "path.netem=delay 25ms $wide"
    path_row "5% random loss" "$SEEDS" link.phy=none "path.netem=delay 25ms $wide loss 5%"
    path_row "10% loss in bursts" "$SEEDS" link.phy=none "path.netem=delay 50ms $wide $bursts"
    path_row "The same, deadline 200 ms" "$SEEDS" link.phy=none playout.deadline-ms=200 \
        "path.netem=delay 50ms $wide $bursts"
    path_row "48 kb/s" 1 link.phy=none "path.netem=delay 25ms rate 48kbit limit 300ms"
    path_row "1 Mb/s, then 48 kb/s" 1 link.phy=none "path.netem=delay 25ms $wide at 10s rate 48kbit"
    path_row "802.11a, Rayleigh, 10 dB" 1 link.channel=rayleigh link.snr-db=10
    path_row "Alamouti, Rayleigh, 10 dB" 1 link.phy=stbc link.channel=rayleigh link.snr-db=10
}

rohc() {
    local path mode
    make_talk carphone_qcif.mp4 20
    echo "| Path | rohc.mode | Packet, ms | Header, bytes | Opus, kb/s | In all | Video, kb/s |"
    echo "|---|---|---|---|---|---|---|"
    for path in 1mbit 48kbit; do
        for mode in off u o; do
            simulate 1 rohc.mode=$mode "path.netem=delay 25ms rate $path limit 300ms" |
                jq -r --arg title "$path | $mode" "$PLACES"'.sender.audio as $sent |
                "| \($title) | \($sent.packet_ms | round) | \(.audio.header_bytes | places(1)) | " +
                "\($sent.rate_kbps.opus | places(1)) | \($sent.rate_kbps.total | places(1)) | " +
                "\(.rate_kbps.video | places(1)) |"'
        done
    done
}

# A 720p30 call through the radio, at the default deadline. It fails where a frame is late.
daemons() {
    local timed=(/usr/bin/time -f '{"cpu_s": [%U, %S], "wall_s": %e}' -o)
    make_talk webcam_720p30.mp4 20
    make_key call.key
    start receiver "${timed[@]}" receiver.time fadecast-receiver --listen 127.0.0.1:0 --once \
        --key-file call.key --summary summary.json --set 'audio.output=fakesink sync=true' \
        "${options[@]}"
    wait_for_log receiver "listening on"
    start sender "${timed[@]}" sender.time fadecast-sender --key-file call.key --input talk.mkv \
        --to "$(sed -n 's/.*listening on //p' receiver.log)" --summary sent.json "${options[@]}"
    expect_exit sender 0
    expect_exit receiver 0
    echo "| Sender cores | Receiver cores | Late frames | Frames dropped at the sender | Concealed, s |"
    echo "|---|---|---|---|---|"
    jq -rs "$PLACES"'.[0].wall_s as $wall | def cores: .cpu_s | add / $wall | places(2);
        "| \(.[0] | cores) | \(.[1] | cores) | \(.[2].cpu_late_frames) of \(.[2].frames) | " +
        "\(.[3].cpu_dropped_frames) | \(.[2].audio.concealed_s) |"' \
        sender.time receiver.time summary.json sent.json
    jq -e '.cpu_late_frames == 0' summary.json >/dev/null || fail "frames were late"
}

folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
"$1"
