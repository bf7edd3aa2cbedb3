#!/usr/bin/env bash
# Bad input gets one line that names its cause, and the right exit status.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly RECEIVER=(fadecast-receiver --listen 127.0.0.1:0 --key-file call.key)

# refused STATUS TEXT OPTION...: by a sender, whose receiver is running.
refused() {
    expect_error "$1" "$2" fadecast-sender --to "$address" --key-file call.key "${@:3}"
}

unreadable_videos_are_named() {
    start_receiver
    echo "some words" >words.mp4
    for video in absent.mp4 words.mp4 "$PWD"; do
        refused 1 "$video" --input "$video"
        expect_error 1 "$video" "${RECEIVER[@]}" --reference "$video"
        expect_error 1 "$video" fadecast simulate --input "$video"
    done
    refused 1 /dev/video99 --input /dev/video99
}

bad_options_are_named() {
    start_receiver
    printf '[link]\n\nsnr-bd = 3\n' >call.conf
    expect_error 2 "call.conf" "${RECEIVER[@]}" --config call.conf
    expect_text error.txt "did you mean link.snr-db"
    refused 2 "video.qp" --input test --set video.qp=99
    refused 2 "input.size" --input test --set input.size=large
    refused 2 "--input is missing"
    refused 2 "--to" --input test --to 127.0.0.1
    refused 2 "port 0" --input test --to 127.0.0.1:0
    expect_error 2 "--display" "${RECEIVER[@]}" --display maybe
    expect_error 2 "--listen" fadecast-receiver --key-file call.key
    expect_error 2 "--key-file" fadecast-receiver --listen 127.0.0.1:0
    expect_error 2 "not a key file" "${RECEIVER[@]}" --key-file call.conf
    make_clip clip.y4m 3
    expect_error 2 "input.frames" fadecast simulate --input clip.y4m --loop
}

traces_with_a_clock_s_times_work_and_say_so() {
    local run=(fadecast simulate --quiet --input test "$SMALL" --set input.frames=20)
    printf '0,6.5\n0.5,9\n' >plain.csv
    printf 'Zeit;SNR\r\n8000,0;6,5\r\n8000,5;9\r\n' >clock.csv
    seq 0 20 400 >plain.trace
    seq 1700000000000 20 1700000000400 >clock.trace
    for kind in plain clock; do
        "${run[@]}" --set link.snr-trace=$kind.csv --set path.forward-trace=$kind.trace \
            --frames-log $kind.jsonl 2>$kind.txt
    done
    "${run[@]}" --frames-log none.jsonl
    cmp plain.jsonl clock.jsonl
    ! cmp -s plain.jsonl none.jsonl || fail "the traces change nothing"
    expect_equal "$(cat plain.txt)" ""
    expect_text clock.txt "warning: clock.csv: its times start at 8000,0, which is taken as"
    expect_text clock.txt "warning: clock.trace: its times start at 1700000000000 ms"
    printf '%s\n' 'sweep.realizations = 1' 'input.frames = 1' 'link.snr-trace = clock.csv' \
        'link.snr-db = 1, 2' >a.plan
    fadecast sweep a.plan --dry-run >/dev/null 2>plan.txt
    expect_equal "$(grep -c 'warning: clock.csv: its times start at' plan.txt)" 1
}

radio_options_without_a_radio_draw_a_warning() {
    fadecast simulate --print-config --set link.phy=none --set link.seed=2 --set link.snr-db=3 \
        >/dev/null 2>warnings.txt
    expect_equal "$(cat warnings.txt)" \
        "fadecast simulate: warning: link.snr-db has no effect, since link.phy is none"
}

a_port_in_use_is_named_and_spares_the_outputs() {
    start_receiver
    echo precious >out.y4m
    expect_error 1 "$address: the port is already in use" "${RECEIVER[@]}" --listen "$address" \
        --output out.y4m
    expect_equal "$(cat out.y4m)" precious
}

outputs_fail_before_the_call() {
    start_receiver
    expect_error 1 absent/out.y4m "${RECEIVER[@]}" --output absent/out.y4m
    expect_error 1 /dev/full "${RECEIVER[@]}" --pcap /dev/full
    refused 1 absent/out.json --input test --summary absent/out.json
    expect_error 1 "No space left" fadecast simulate --quiet --input test $SMALL --output /dev/full
}

inputs_are_never_overwritten() {
    start_receiver
    make_clip clip.y4m 3
    ln clip.y4m link.y4m
    touch call.conf
    cp clip.y4m copy.y4m
    expect_error 2 overwrite fadecast simulate --input clip.y4m --output link.y4m
    expect_error 2 overwrite "${RECEIVER[@]}" --reference clip.y4m --output ./clip.y4m
    expect_error 2 overwrite "${RECEIVER[@]}" --summary call.key
    refused 2 overwrite --input clip.y4m --config call.conf --decisions call.conf
    cmp clip.y4m copy.y4m
}

run_cases unreadable_videos_are_named bad_options_are_named \
    radio_options_without_a_radio_draw_a_warning traces_with_a_clock_s_times_work_and_say_so \
    a_port_in_use_is_named_and_spares_the_outputs outputs_fail_before_the_call \
    inputs_are_never_overwritten
