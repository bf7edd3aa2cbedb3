#!/usr/bin/env bash
# MPEG-4 Part 2 through the programs, with FFmpeg as the other decoder.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly MPEG4=--set=video.encoder=mpeg4

# exact_sums VIDEO: as frame_sums. By default FFmpeg rounds some half samples its own way.
exact_sums() {
    ffmpeg -nostdin -v error -xerror -flags bitexact -idct simple -i "$1" -fps_mode passthrough \
        -f framemd5 - | awk '!/^#/ { print $NF }'
}

the_daemons_show_and_record_what_ffmpeg_decodes() {
    make_clip clip.y4m 20 120x90
    start_receiver --once --reference clip.y4m --output out.y4m --bitstream arrived.mp4 \
        --summary receiver.json --set link.phy=none --set 'path.forward=loss 5%'
    start_sender --input clip.y4m --bitstream sent.mkv $MPEG4 --set control.mode=fixed \
        --set video.payload-bytes=300
    expect_call_to_end
    expect_json receiver.json '.source.codec == "mpeg4" and .shown.clean == 20 and .psnr.min > 33 and
        ([.rate_kbps.layers | .i_dc, .i_ac, .p_motion, .p_texture] | min > 0)'
    diff <(exact_sums sent.mkv) <(frame_sums out.y4m)
    diff <(exact_sums arrived.mp4) <(frame_sums out.y4m)
}

a_recording_keeps_to_its_first_codec() {
    start_receiver --bitstream arrived.mkv --summary receiver.json --set link.phy=none
    for encoder in mpeg4 x264; do
        start_small_sender --set input.frames=5 --set video.encoder=$encoder
        expect_exit sender 0
    done
    wait_for_log receiver "leaves out this call's H.264"
    stop receiver
    expect_equal "$(exact_sums arrived.mkv | wc -l)" 5
    expect_json receiver.json '.rate_kbps.layers | .key > 0 and .i_dc > 0'
}

ffmpeg_plays_the_description() {
    reserve_port
    make_clip clip.y4m 45 120x90
    set -- fadecast-sender --input clip.y4m --to "127.0.0.1:$port" --sdp call.sdp $MPEG4
    "$@" --set input.frames=1
    expect_text call.sdp "MP4V-ES/90000"
    start player ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp,srtp -flags bitexact \
        -idct simple -fpsprobesize 0 -i call.sdp -fps_mode passthrough -frames:v 30 played.y4m
    wait_until is_bound "$port"
    "$@" --bitstream sent.ts "${RELAXED_SENDER[@]}" --set video.payload-bytes=300
    expect_exit player 0
    diff <(frame_sums played.y4m) <(exact_sums sent.ts | sed -n 1,30p)
    expect_error 2 "MPEG-4 is taken only" fadecast-receiver --sdp call.sdp
}

# The same air time, with the code rates 1/3 and 1/2 in place of 2/5 for all.
protection_by_partition_gains_over_equal_protection() {
    make_clip clip.y4m 30
    set -- fadecast simulate --quiet --input clip.y4m $MPEG4 --set control.mode=fixed \
        --set video.gop-frames=10 --set call.feedback=off --set protect.parity-percent=0 \
        --set protect.retries=0 --set link.phy=stbc --set link.stbc=none --set link.snr-db=2
    "$@" --summary equal.json --set protect.modes=4qam-8/20 --set video.bitrate-kbps=400
    "$@" --summary unequal.json --set rtp.udp-lite=on --set video.bitrate-kbps=370 \
        --set 'protect.modes=4qam-8/24 4qam-8/24 4qam-8/24 4qam-8/16' --set video.resync-bytes=50
    jq -s . equal.json unequal.json >both.json
    expect_json both.json '.[1].packets.damaged > 0 and .[1].psnr.mean > .[0].psnr.mean + 3 and
        .[1].link.forward.air_time_s <= .[0].link.forward.air_time_s'
}

a_controller_protects_motion_better_than_texture() {
    make_clip clip.y4m 30
    fadecast simulate --quiet --input clip.y4m $MPEG4 --decisions decisions.jsonl \
        --set link.phy=none --set 'path.netem=delay 100ms loss 10% rate 500kbit' \
        --set repair.spanning-parity=off
    jq -s 'map(.plan.layers)' decisions.jsonl >layers.json
    expect_json layers.json '(last | keys == ["i_ac", "i_dc", "p_motion", "p_texture"]) and
        (map(.p_motion.parity) | add) > (map(.p_texture.parity) | add)'
}

what_cannot_work_is_refused() {
    make_clip clip.y4m 2 64x48
    set -- fadecast simulate --quiet --input clip.y4m
    for layers in temporal-layers=2 spatial-layers=2 fgs-layers=1 snr-layers=1; do
        expect_error 2 "video.$layers needs H.264" "$@" $MPEG4 --set video.$layers
    done
    expect_error 2 "needs video.encoder=x264" "$@" $MPEG4 --set video.b-pictures=on
    "$@" --bitstream sent.264
    expect_error 2 "is a recording" fadecast simulate --input sent.264 --reference clip.y4m $MPEG4
}

run_cases the_daemons_show_and_record_what_ffmpeg_decodes ffmpeg_plays_the_description \
    a_recording_keeps_to_its_first_codec protection_by_partition_gains_over_equal_protection \
    a_controller_protects_motion_better_than_texture what_cannot_work_is_refused
