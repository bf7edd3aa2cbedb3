#!/usr/bin/env bash
# One sender, and unicast to each of several receivers.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

# start_member NAME OPTION...
start_member() {
    start "$1" fadecast-receiver --key-file call.key "${RELAXED_RECEIVER[@]}" --set link.phy=none \
        --frames-log "$1.jsonl" --summary "$1.json" "${@:2}"
}

start_listening_sender() {
    start sender fadecast-sender --listen 127.0.0.1:0 --key-file call.key "${RELAXED_SENDER[@]}" \
        --input test $SMALL --set control.max-kbps=150 --summary sender.json "$@"
    wait_for_log sender "listening on"
    address=$(listening_address sender)
}

sixteen_receivers_share_one_coding() {
    make_key call.key
    local i named=
    for i in {1..8}; do
        start_member "r$i" --listen 127.0.0.1:0 --once
    done
    for i in {1..8}; do
        wait_for_log "r$i" "listening on"
        named+=${named:+, }$(listening_address "r$i")
    done
    start_listening_sender --to "$named" --set call.max-receivers=8 --set input.fps=10
    for i in {9..16}; do
        start_member "r$i" --to "$address" --once
    done
    for i in {1..16}; do
        wait_until has_clean "r$i.jsonl" 5
    done
    wait_for_log sender "sending to 16 of 16 receivers"
    expect_text sender.log "${named##*, } "

    start_member extra --to "$address"
    expect_exit extra 1
    expect_text extra.log "the sender is full"
    wait_for_log sender "call.max-receivers=8 have dialled in already"

    stop sender
    for i in {1..16}; do
        expect_exit "r$i" 0
    done
    expect_json sender.json '(.receivers | length) == 16 and .receivers_refused > 0 and
        .coded_frames <= .frames and ([.receivers[].packets.video] | min >= 5) and
        ([.receivers[].packets.video] | add) == .packets.video'
}

bad_receivers_leave_a_good_one_its_exact_video() {
    make_key call.key
    make_key other.key
    start_member good --listen 127.0.0.1:0 --once --output good.y4m
    start_member stranger --listen 127.0.0.1:0 --key-file other.key
    wait_for_log good "listening on"
    wait_for_log stranger "listening on"
    reserve_port
    address=$(listening_address good),$(listening_address stranger),127.0.0.1:$port
    start_small_sender --set input.frames=45 --set control.max-kbps=150 --bitstream sent.264 \
        --summary sender.json
    expect_exit sender 0
    expect_exit good 0
    stop stranger
    expect_text sender.log "$(listening_address stranger): wrong key"
    expect_json sender.json '[.receivers[].state] == ["receiving", "wrong key", "calling"]'
    expect_json good.json '.shown.clean == 45'
    diff <(frame_sums sent.264) <(frame_sums good.y4m)
}

bad_lists_are_refused() {
    make_key call.key
    local sender=(fadecast-sender --input test --key-file call.key) list
    list=$(printf '127.0.0.1:%d,' {1..257})
    expect_error 2 "--to names 257 receivers, and a sender takes at most 256" "${sender[@]}" --to "$list"
    expect_error 2 "--to names 127.0.0.1:1 twice" "${sender[@]}" --to 127.0.0.1:1,127.0.0.1:1
    expect_error 2 "nowhere" "${sender[@]}" --to 127.0.0.1:1,nowhere
    expect_error 2 "call.max-receivers" "${sender[@]}" --to 127.0.0.1:1,127.0.0.1:2 --listen 127.0.0.1:0
    expect_error 2 "--sdp sends to one address" fadecast-sender --input test --sdp out.sdp \
        --to 127.0.0.1:1,127.0.0.1:2
}

a_hundred_are_simulated() {
    fadecast simulate --input test --set input.size=64x48 --set input.frames=12 --set link.phy=none \
        --set "audience.receivers=slow: x10 'path.netem=rate 70kbit limit 300ms' fast: x90" \
        --summary summary.json 2>simulate.out
    expect_json summary.json '(.sender.receivers | length) == 100 and .sender.coded_frames == 12 and
        ([.receivers[].shown.clean] | min) == 12 and
        ([.receivers[10:][].psnr.mean] | min) > ([.receivers[:10][].psnr.mean] | max) + 3'
}

one_too_slow_for_a_stream_without_layers_is_named() {
    local options=(fadecast simulate --quiet --input test --set input.size=176x144
        --set input.frames=90 --set video.encoder=mpeg4 --set link.phy=none --summary all.json
        --set "audience.receivers=fast: slow: path.forward='rate 200kbit'")
    "${options[@]}" 2>log.txt
    expect_text log.txt "slow: its path has room for"
    expect_text log.txt control.max-sacrifice-db
    expect_equal "$(wc -l <log.txt)" 1
    expect_equal "$("${options[@]}" --set control.max-sacrifice-db=30 2>&1)" ""
    expect_json all.json 'all(.receivers[]; .shown.clean > 80)'
}

a_second_to_flag_is_not_taken_for_a_second_receiver() {
    make_key call.key
    reserve_port
    start sender fadecast-sender --key-file call.key --input test $SMALL \
        --to "127.0.0.1:$port" --to "127.0.0.1:$((port + 2))"
    wait_for_log sender "127.0.0.1:$((port + 2))"
    expect_text sender.log "only the last --to counts"
}

run_cases sixteen_receivers_share_one_coding bad_receivers_leave_a_good_one_its_exact_video \
    bad_lists_are_refused a_hundred_are_simulated one_too_slow_for_a_stream_without_layers_is_named \
    a_second_to_flag_is_not_taken_for_a_second_receiver
