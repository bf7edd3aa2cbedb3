#!/usr/bin/env bash
# Viewers that come and go: at pipes, and at udp://, rtp:// and srt:// addresses.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly PASSPHRASE=open-sesame-123

# start_call [RECEIVER OPTION...]: seen.y4m gets what any viewer should.
start_call() {
    ffmpeg -nostdin -v error -f lavfi -i testsrc2=size=96x64:rate=30 -frames:v 60 -vf setsar=64/45 \
        -colorspace bt709 -c:v ffv1 clip.mkv
    start_receiver --set link.phy=none --set playout.deadline-ms=500 --set output.crf=0 \
        --frames-log frames.jsonl "$@"
    start_sender --input clip.mkv --loop
}

# view NAME SOURCE: five pictures.
view() {
    timeout $PATIENCE_SECONDS ffmpeg -nostdin -v fatal -analyzeduration 1500000 -i "$2" -frames:v 5 \
        -fps_mode passthrough -c:v ffv1 "$1.mkv"
}

# expect_views VIDEO...: ends the call. Each has pictures of seen.y4m, in its colours and shape.
expect_views() {
    local video
    stop sender
    stop receiver
    frame_sums seen.y4m >seen.sums
    for video; do
        expect_equal "$(frame_sums "$video" | grep -cFxf seen.sums)" 5
        expect_equal "$(ffprobe -v error -show_entries stream=sample_aspect_ratio,color_space \
            -of csv=p=0 "$video")" 64:45,bt709
    done
    ! grep -F $PASSPHRASE receiver.log || fail "the passphrase is in the log"
}

joins_late() {
    reserve_port
    start_call --output seen.y4m --forward "$1://127.0.0.1:$port"
    wait_for_video frames.jsonl
    view late "$1://127.0.0.1:$port?localaddr=127.0.0.1"
    expect_views late.mkv
}

a_udp_viewer_joins_late() {
    joins_late udp
}

an_rtp_viewer_joins_late() {
    joins_late rtp
}

srt_viewers_come_and_go() {
    reserve_port
    start_call --output seen.y4m --forward "srt://127.0.0.1:$port?mode=listener&passphrase=$PASSPHRASE"
    wait_for_video frames.jsonl
    ! view stranger "srt://127.0.0.1:$port?passphrase=not-the-passphrase" || fail "anyone may watch"
    view first "srt://127.0.0.1:$port?passphrase=$PASSPHRASE"
    wait_for_log receiver "lost the peer"
    view second "srt://127.0.0.1:$port?passphrase=$PASSPHRASE"
    expect_views first.mkv second.mkv
}

an_srt_listener_may_start_late() {
    reserve_port
    start_call --output seen.y4m \
        --forward "srt://127.0.0.1:$port?passphrase=$PASSPHRASE&connect_timeout=300"
    wait_for_log receiver "cannot connect to srt://127.0.0.1:$port"
    view late "srt://127.0.0.1:$port?mode=listener&passphrase=$PASSPHRASE"
    expect_views late.mkv
}

readers_of_pipes_come_and_go() {
    mkfifo pipe.y4m pipe.ts
    make_key call.key
    start receiver bash -c 'exec "$@" > >(head -n 1 >record.json)' - fadecast-receiver \
        --listen 127.0.0.1:0 --key-file call.key --output pipe.y4m --bitstream pipe.ts \
        --frames-log - "${RELAXED_RECEIVER[@]}" --set playout.deadline-ms=500
    wait_for_log receiver "listening on"
    address=$(listening_address receiver)
    start_small_sender --set control.mode=fixed --set video.gop-frames=0 --bitstream sent.264
    view first pipe.y4m
    wait_for_log receiver "the reader of pipe.y4m has left"
    wait_for_log receiver "the reader of standard output has left"
    wait_for_log receiver "nobody reads pipe.ts"
    view second pipe.y4m
    view coded pipe.ts
    stop sender
    stop receiver
    expect_equal "$(frame_sums coded.mkv | grep -cFxf <(frame_sums sent.264))" 5
    expect_equal "$(count_frames second.mkv)" 5
}

bad_addresses_are_named_without_their_secrets() {
    local receiver=(fadecast-receiver --listen 127.0.0.1:0 --key-file call.key --set web.listen=off)
    make_key call.key
    expect_error 2 "begins with udp://" "${receiver[@]}" --forward 127.0.0.1:9
    expect_error 2 "HOST:PORT" "${receiver[@]}" --forward udp://127.0.0.1
    expect_error 2 "needs a file" "${receiver[@]}" --summary udp://127.0.0.1:9
    for url in 'srt://127.0.0.1:9?passphrase=sesame' 'udp://127.0.0.1:9?passphrase=open-sesame' \
        ftp://me:sesame@127.0.0.1:9/a.mp4; do
        expect_error 2 "cannot forward to" "${receiver[@]}" --forward "$url"
        ! grep sesame error.txt || fail "the secret is in the error"
    done
}

run_cases_side_by_side \
    a_udp_viewer_joins_late an_rtp_viewer_joins_late srt_viewers_come_and_go \
    an_srt_listener_may_start_late readers_of_pipes_come_and_go \
    bad_addresses_are_named_without_their_secrets
