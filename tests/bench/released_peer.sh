#!/usr/bin/env bash
# Runs calls between released daemons and this build's, each way, with and without the radio.
#   released_peer.sh FOLDER_OF_RELEASED_PROGRAMS [CASE...]
[[ -x ${1:-}/fadecast-sender ]] || { sed -n '2,3s/^# //p' "$0" >&2 && exit 2; }
released=$(realpath "$1")
shift
# shellcheck source=../system/call_lib.sh
source "$(dirname "$0")/../system/call_lib.sh"

readonly FRAMES=60

# call SENDERS_FOLDER RECEIVERS_FOLDER OPTION...: both ends get the options. Every picture must be
# the one that FFmpeg decodes from what was sent, and close to the source.
call() {
    rm -f clip.y4m
    make_clip clip.y4m $FRAMES
    PATH=$2:$PATH start_receiver --once --reference clip.y4m --output out.y4m --summary receiver.json \
        "${@:3}"
    PATH=$1:$PATH start_sender --input clip.y4m --bitstream sent.264 --summary sender.json \
        --set control.max-kbps=600 "${@:3}"
    expect_call_to_end
    expect_json receiver.json ".frames == $FRAMES and .shown.clean == $FRAMES and .psnr.min > 28 and
        .packets.malformed == 0 and .rejected.malformed == 0 and .rejected.forged == 0"
    expect_json sender.json '.rejected.malformed == 0 and .rejected.forged == 0'
    [[ $* == *fgs-layers* ]] || diff <(frame_sums sent.264) <(frame_sums out.y4m)
}

# The losses are seeded, and many enough that each kind of repair has work.
without_the_radio() {
    local lossy=(--set link.phy=none --set 'path.forward=delay 5ms loss 4%' --set video.payload-bytes=300)
    call "$@" --set link.phy=none
    expect_json sender.json '.packets.feedback > 0 and .control.state != "starting"'
    call "$@" "${lossy[@]}" --set control.mode=fixed --set protect.parity-percent=0
    expect_json receiver.json '.packets.resent > 0'
    call "$@" "${lossy[@]}" --set control.mode=fixed --set protect.parity-percent=100 \
        --set video.fgs-layers=2
    expect_json receiver.json '.packets.rebuilt > 0 and .rate_kbps.layers.fgs2 > 0'
}

with_the_radio() {
    local radio
    for radio in phy=80211a phy=stbc coding=ldpc; do
        call "$@" --set link.$radio
        expect_json receiver.json ".link.forward.attempts >= $FRAMES and .header_bytes.mean < 20"
        expect_json sender.json '.packets.feedback > 0 and .control.state != "starting"'
    done
}

old_sender_to_new_receiver_without_the_radio() {
    without_the_radio "$released" "$FADECAST_BUILD"
}

new_sender_to_old_receiver_without_the_radio() {
    without_the_radio "$FADECAST_BUILD" "$released"
}

old_sender_to_new_receiver_with_the_radio() {
    with_the_radio "$released" "$FADECAST_BUILD"
}

new_sender_to_old_receiver_with_the_radio() {
    with_the_radio "$FADECAST_BUILD" "$released"
}

an_old_receiver_is_not_sent_mpeg4() {
    PATH=$released:$PATH start_receiver
    start_small_sender --set video.encoder=mpeg4
    expect_exit sender 2
    expect_text sender.log "decodes only H.264"
    stop receiver
}

a_call_with_an_old_end_has_no_sound() {
    ffmpeg -nostdin -v error -f lavfi -i testsrc2=size=96x64:rate=30 -f lavfi -i sine -t 1 clip.mp4
    PATH=$released:$PATH start_receiver --once --summary old.json
    start_sender --input clip.mp4
    expect_call_to_end
    expect_text sender.log "the call has no sound: the receiver is of an older version"
    expect_json old.json '.shown.clean == 30 and .rejected.malformed == 0'

    start_receiver --once --summary new.json
    PATH=$released:$PATH start_sender --input clip.mp4
    expect_call_to_end
    expect_text receiver.log "the call has no sound: the sender is of an older version"
    expect_json new.json '.shown.clean == 30 and (has("audio") | not)'
}

run_cases an_old_receiver_is_not_sent_mpeg4 a_call_with_an_old_end_has_no_sound \
    {old_sender_to_new,new_sender_to_old}_receiver_{without,with}_the_radio
