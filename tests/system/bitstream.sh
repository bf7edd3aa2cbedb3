#!/usr/bin/env bash
# What our H.264 declares, and whether other programs recognise and decode it.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly FIXED=(--quiet --set link.phy=none --set control.mode=fixed --set video.preset=superfast)

# sps_fields VIDEO NAME...: from its first SPS.
sps_fields() {
    local name
    ffmpeg -nostdin -i "$1" -c copy -bsf:v trace_headers -frames:v 1 -f null - 2>trace.txt || true
    for name in "${@:2}"; do
        awk -v name="$name" '$5 == name { print $NF; exit }' trace.txt
    done | xargs
}

# send_one_frame OPTION...: gives call.sdp and sent.264.
send_one_frame() {
    rm -f sent.264
    fadecast-sender --quiet --to "127.0.0.1:$port" --sdp call.sdp --bitstream sent.264 \
        --set input.frames=1 "$@"
}

hd_has_its_usual_level_in_the_stream_and_the_description() {
    local fields=(profile_idc level_idc max_num_ref_frames max_dec_frame_buffering)
    reserve_port
    send_one_frame --input test --set input.size=1280x720
    expect_equal "$(sps_fields sent.264 "${fields[@]}")" "100 31 5 5"
    expect_text call.sdp profile-level-id=64001f
    send_one_frame --input test --set input.size=1920x1080
    expect_equal "$(sps_fields sent.264 "${fields[@]}")" "100 40 4 4"
    expect_text call.sdp profile-level-id=640028
    send_one_frame --input test --set video.encoder=openh264
    expect_equal "$(sps_fields sent.264 profile_idc constraint_set1_flag level_idc)" "66 1 30"
    expect_text call.sdp profile-level-id=42c01e
    mv sent.264 recording.264
    send_one_frame --input recording.264
    expect_text call.sdp profile-level-id=42c01e
}

# With a round trip of several frames and no repair, most losses end in reference picture selection.
two_decoders_follow_reference_picture_selection() {
    need gst-launch-1.0
    gst-inspect-1.0 --exists openh264dec || skip "GStreamer has no openh264dec"
    local layers
    for layers in 1 2 3 4; do
        fadecast simulate --input test "$SMALL" --set input.frames=120 "${FIXED[@]}" \
            --set video.temporal-layers=$layers --set video.gop-frames=0 --set video.qp=36 \
            --set repair.retransmit=off --set protect.parity-percent=0 \
            --set 'path.forward=delay 60ms loss 12%' --bitstream $layers.264 --summary summary.json \
            --output $layers.y4m
        expect_json summary.json '.sender.steps_back > 0'
        ffmpeg -nostdin -v error -xerror -err_detect explode -i $layers.264 -f rawvideo $layers.yuv \
            -map 0 -c copy -bsf:v 'filter_units=pass_types=1|5|7|8' plain$layers.h264 2>errors.txt
        expect_equal "$(cat errors.txt)" ""
        gst-launch-1.0 -q filesrc location=plain$layers.h264 ! h264parse ! openh264dec \
            ! videoconvert ! video/x-raw,format=I420 ! filesink location=other.yuv
        cmp $layers.yuv other.yuv
    done
}

ffmpeg_recognises_a_low_rate_through_a_pipe() {
    local options
    for options in "" "--set=video.fgs-layers=2 --set=video.payload-bytes=100" \
        "--set=video.encoder=openh264 --set=video.spatial-layers=3"; do
        rm -f low.264 again.264
        # shellcheck disable=SC2086 # several words
        fadecast simulate --input test "$SMALL" --set input.frames=40 "${FIXED[@]}" --set video.qp=45 \
            $options --bitstream low.264
        expect_equal "$(frame_sums - < <(cat low.264) | wc -l)" 40
        fadecast simulate --input low.264 --reference test "$SMALL" "${FIXED[@]}" --bitstream again.264
        cmp low.264 again.264
    done
}

run_cases hd_has_its_usual_level_in_the_stream_and_the_description \
    two_decoders_follow_reference_picture_selection ffmpeg_recognises_a_low_rate_through_a_pipe
