#!/usr/bin/env bash
# What operators do to the daemons: restarts, signals, and outputs that fail.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

either_end_may_start_first_or_be_killed() {
    reserve_address
    start_small_sender --set control.mode=fixed
    wait_for_log sender "sending 96x64"
    start_receiver --frames-log first.jsonl
    wait_for_video first.jsonl

    kill_now receiver
    start_receiver --frames-log second.jsonl --reference test $SMALL --summary summary.json
    wait_for_video second.jsonl
    kill_now sender
    start_small_sender --set control.mode=fixed
    wait_for_text second.jsonl '"frame":0,'
    wait_for_video second.jsonl
    stop sender
    stop receiver
    jq -s 'map(select(.shown == "clean" and .psnr_db) | .psnr_db)' second.jsonl >scores.json
    expect_json scores.json 'length >= 10 and min > 28'
}

the_receiver_serves_call_after_call() {
    start_receiver --output out.y4m --summary summary.json
    start_small_sender --set input.frames=10
    expect_exit sender 0
    wait_for_text summary.json '"frames": 10'
    start_sender --input test --set input.size=64x48 --set input.frames=15
    expect_exit sender 0
    wait_for_text summary.json '"frames": 25'
    stop receiver
    expect_equal "$(count_frames out.y4m)" 25
}

a_signal_ends_the_call_with_its_outputs_finished() {
    start_receiver --once --output out.y4m --frames-log frames.jsonl --summary summary.json
    start_small_sender --bitstream sent.264 --summary sender.json --set control.mode=fixed
    wait_for_video frames.jsonl
    stop sender
    expect_exit receiver 0
    expect_json summary.json ".frames == $(count_frames out.y4m)"
    expect_json summary.json ".frames == $(count_frames sent.264)"
    expect_json sender.json 'length > 0'
}

a_sender_without_a_receiver_stops_cleanly() {
    reserve_address
    start_small_sender
    wait_for_log sender "sending 96x64"
    stop sender
}

a_wrong_key_is_reported_as_that() {
    start_receiver
    make_key other.key
    start_small_sender --key-file other.key
    wait_for_log receiver "key"
    wait_for_log sender "key"
    stop receiver
}

a_reload_takes_live_options_and_survives_a_bad_file() {
    echo "link.snr-db = 30" >call.conf
    start_receiver --config call.conf --frames-log frames.jsonl
    start_small_sender --config call.conf
    wait_for_video frames.jsonl

    printf 'link.snr-db = -20\nlink.snr-bd = 3\n' >call.conf
    for name in sender receiver; do
        kill -HUP "${pids[$name]}"
        wait_for_log $name "the old configuration stays: call.conf"
    done
    wait_until has_clean frames.jsonl $(($(count_clean frames.jsonl) + 45))

    printf 'link.snr-db = -20\nlink.phy = stbc\n' >call.conf
    kill -HUP "${pids[receiver]}"
    wait_for_log receiver "need a restart: link.phy"
    wait_for_text frames.jsonl '"lost"'
    stop receiver
}

systemd_hears_of_readiness_health_and_the_end() {
    need python3
    start_manager
    export NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=300000
    start_receiver
    wait_for_log manager READY=1
    wait_for_log manager WATCHDOG=1
    stop receiver
    wait_for_log manager STOPPING=1
}

a_stalled_pipe_is_reported_and_holds_nothing_up() {
    mkfifo out.y4m
    exec 5<>out.y4m
    start_receiver --output out.y4m --summary summary.json
    start_small_sender
    expect_exit receiver 1
    expect_text receiver.log "cannot write out.y4m: it has stalled"
    expect_json summary.json '.frames > 100'
}

a_full_disk_is_reported_by_either_end() {
    # One at a time, since the end that fails first would leave the other nothing to write.
    reserve_address
    start_receiver
    start_small_sender --bitstream /dev/full
    expect_exit sender 1
    stop receiver
    start_receiver --output /dev/full
    start healthy_sender fadecast-sender --to "$address" --key-file call.key --input test $SMALL
    expect_exit receiver 1
    for name in sender receiver; do
        expect_equal "$(grep -c "cannot write /dev/full: No space left" $name.log)" 1
    done
}

a_vanished_camera_ends_the_call() {
    start_receiver --once
    start_sender --input 'videotestsrc is-live=true ! video/x-raw,width=96,height=64 !
        identity error-after=120'
    expect_exit sender 1
    expect_text sender.log "cannot read videotestsrc"
    grep -q "has answered" sender.log || skip "this machine took until the camera had gone to connect"
    expect_exit receiver 0
}

files_hold_ten_frames() {
    (($(count_frames out.y4m) + 0 >= 10 && $(count_frames sent.264) + 0 >= 10))
}

# Each file has a thread of its own, so the frames log does not tell how far the others have come.
files_play_after_sigkill() {
    start_receiver --output out.y4m --frames-log frames.jsonl
    start_small_sender --bitstream sent.264
    wait_for_video frames.jsonl
    wait_until files_hold_ten_frames
    kill_now receiver
    kill_now sender
    files_hold_ten_frames
}

junk_is_dropped_without_flooding_the_log() {
    need python3
    start_receiver --once --frames-log frames.jsonl --summary summary.json
    start_small_sender --set control.mode=fixed
    wait_for_video frames.jsonl
    python3 "$FADECAST_SOURCE/tests/system/junk.py" "${address##*:}" 5000 1
    wait_for_video frames.jsonl
    stop sender
    expect_exit receiver 0
    expect_json summary.json '.shown.clean == .frames'
    (($(grep -c warning receiver.log) < 10))
}

run_cases either_end_may_start_first_or_be_killed the_receiver_serves_call_after_call \
    a_signal_ends_the_call_with_its_outputs_finished a_sender_without_a_receiver_stops_cleanly \
    a_wrong_key_is_reported_as_that a_reload_takes_live_options_and_survives_a_bad_file \
    systemd_hears_of_readiness_health_and_the_end a_stalled_pipe_is_reported_and_holds_nothing_up \
    a_full_disk_is_reported_by_either_end a_vanished_camera_ends_the_call files_play_after_sigkill \
    junk_is_dropped_without_flooding_the_log
