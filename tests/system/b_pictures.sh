#!/usr/bin/env bash
# Hierarchical B pictures between the programs, and with FFmpeg at the other end.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly B=(--set video.b-pictures=on --set video.preset=veryfast)
readonly PLAIN=(--quiet --set link.phy=none --set control.mode=fixed)

expect_same_pictures() {
    expect_equal "$(frame_sums "$1" | xargs)" "$(frame_sums "$2" | xargs)"
}

# The clip ends in the middle of a group.
the_daemons_show_and_record_what_ffmpeg_decodes() {
    make_clip clip.mp4 23 96x64
    start_receiver --once --set link.phy=none --output shown.y4m --bitstream arrived.mkv --summary summary.json
    start_sender --input clip.mp4 "${B[@]}" --set control.mode=fixed --bitstream sent.mp4
    expect_call_to_end
    expect_json summary.json '.frames == 23 and .shown.clean == 23 and .source.b_pictures'
    expect_equal "$(ffprobe -v error -show_entries frame=pict_type -of json sent.mp4 | jq -j '.frames[].pict_type')" \
        IBBBPBBBPBBBPBBBPBBBPBP
    expect_same_pictures shown.y4m sent.mp4
    expect_same_pictures shown.y4m arrived.mkv
}

a_recording_replays_without_the_option() {
    fadecast simulate --input test "$SMALL" --set input.frames=23 "${B[@]}" "${PLAIN[@]}" \
        --set video.fgs-layers=1 --bitstream first.264 --output first.y4m
    fadecast simulate --input first.264 --reference test "$SMALL" "${PLAIN[@]}" --set video.fgs-layers=1 --output second.y4m
    expect_same_pictures first.y4m second.y4m
}

ffmpeg_plays_the_description() {
    reserve_port
    make_clip clip.mp4 36 96x64
    local sender=(fadecast-sender --quiet --input clip.mp4 --to "127.0.0.1:$port" --sdp call.sdp "${B[@]}")
    "${sender[@]}" --set input.frames=1
    start player ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp,srtp -analyzeduration 500000 \
        -i call.sdp -fps_mode passthrough -frames:v 24 played.y4m
    wait_until is_bound "$port"
    "${sender[@]}" "${RELAXED_SENDER[@]}" --bitstream sent.264
    expect_exit player 0
    expect_equal "$(count_frames played.y4m)" 24
    [[ $(frame_sums sent.264 | xargs) == *"$(frame_sums played.y4m | xargs)"* ]] ||
        fail "the pictures are not those that were sent"
}

what_cannot_work_is_refused() {
    local run=(fadecast simulate --quiet --input test "$SMALL" --set input.frames=5 "${B[@]}")
    expect_error 2 "needs video.encoder=x264" "${run[@]}" --set video.encoder=openh264
    expect_error 2 "needs video.temporal-layers=3" "${run[@]}" --set video.temporal-layers=4
    expect_error 2 "needs video.snr-layers=0" "${run[@]}" --set video.snr-layers=1
    expect_error 2 "a deadline of at least 175 ms" "${run[@]}" --set playout.deadline-ms=150
}

they_gain_over_layers_of_p_pictures() {
    need_shared clips/carphone_qcif.mp4
    local b
    for b in on off; do
        fadecast simulate --input "$FADECAST_SHARED/clips/carphone_qcif.mp4" "${PLAIN[@]}" \
            --set input.frames=60 --set video.bitrate-kbps=150 --set video.gop-frames=0 \
            --set video.b-pictures=$b --summary $b.json
    done
    jq -s 'map({db: .psnr.mean, kbps: .sender.rate_kbps.video})' on.json off.json >both.json
    expect_json both.json '.[0].db - .[1].db > 0.8 and .[0].kbps < 1.03 * .[1].kbps'
}

run_cases the_daemons_show_and_record_what_ffmpeg_decodes a_recording_replays_without_the_option \
    ffmpeg_plays_the_description what_cannot_work_is_refused they_gain_over_layers_of_p_pictures
