#!/usr/bin/env bash
# The command `fadecast simulate`.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

the_same_seed_gives_identical_results() {
    make_clip clip.mp4 40
    for run in a-1 b-1 c-2; do
        mkdir $run
        fadecast simulate --input clip.mp4 --set link.channel=chayat --set link.snr-db=8 \
            --set link.seed=${run#*-} --output $run/out.y4m --summary $run/summary.json \
            --frames-log $run/frames.csv --pcap $run/air.pcap --decisions $run/decisions.jsonl \
            --bitstream $run/sent.264
    done
    diff -r a-1 b-1
    ! cmp -s a-1/air.pcap c-2/air.pcap || fail "the seed changes nothing"
    expect_equal "$(count_frames a-1/out.y4m)" 40
}

an_odd_size_goes_through_pipes() {
    make_clip clip.y4m 12 96x64 -s 91x53
    # shellcheck disable=SC2002 # the input must be a pipe
    cat clip.y4m | fadecast simulate --input - --output - --summary summary.json | cat >out.y4m
    expect_equal "$(count_frames out.y4m)" 12
    expect_equal "$(head -c 17 out.y4m)" "YUV4MPEG2 W91 H53"
    expect_json summary.json '.psnr.mean > 30'
}

a_loop_runs_for_the_frames_asked_for() {
    make_clip clip.mp4 8
    fadecast simulate --input clip.mp4 --loop --set input.frames=30 --summary summary.json --quiet \
        2>said.txt
    expect_json summary.json '.frames == 30 and .psnr.f90 > 30'
    expect_equal "$(cat said.txt)" ""
}

a_truncated_file_plays_and_says_so() {
    make_clip clip.y4m 10
    truncate -s -100 clip.y4m
    fadecast simulate --input clip.y4m --summary summary.json 2>said.txt
    expect_json summary.json '.frames == 9'
    expect_text said.txt "clip.y4m is truncated"
}

a_recording_is_replayed_against_its_source() {
    make_clip clip.mp4 20
    make_clip short.mp4 5
    set -- fadecast simulate --quiet --set control.mode=fixed --set link.snr-db=40
    "$@" --input clip.mp4 --bitstream sent.264 --output first.y4m
    "$@" --input sent.264 --reference clip.mp4 --output again.y4m
    cmp first.y4m again.y4m
    "$@" --input sent.264 --reference clip.mp4 --output adapted.y4m --set control.mode=optimal
    cmp first.y4m adapted.y4m
    expect_error 2 "--reference" "$@" --input sent.264
    expect_error 1 "shorter" "$@" --input sent.264 --reference short.mp4
    expect_error 1 "different video" "$@" --input sent.264 --reference test
}

a_recording_keeps_its_own_temporal_layers() {
    make_clip clip.mp4 20 96x64
    set -- fadecast simulate --quiet --set link.snr-db=40
    "$@" --input clip.mp4 --bitstream sent.264 --set control.mode=fixed --set video.temporal-layers=4
    for mode in fixed optimal; do
        "$@" --input sent.264 --reference clip.mp4 --set control.mode=$mode --summary summary.json
        expect_json summary.json '.shown.clean == 20'
    done
}

a_replay_says_what_it_cannot_add() {
    make_clip clip.mp4 8 96x64
    set -- fadecast simulate --quiet --set link.phy=none --set control.mode=fixed
    "$@" --input clip.mp4 --bitstream plain.264
    for row in "b-pictures=on:B pictures" "snr-layers=1:quality layers" "fgs-layers=1:quality layers"; do
        option=video.${row%:*}
        "$@" --input plain.264 --reference clip.mp4 --set "$option" 2>said.txt
        expect_text said.txt "recorded without ${row#*:}"
        "$@" --input clip.mp4 --bitstream rich.264 --set "$option"
        "$@" --input rich.264 --reference clip.mp4 --set "$option" 2>said.txt
        expect_equal "$(cat said.txt)" ""
    done
}

run_cases the_same_seed_gives_identical_results an_odd_size_goes_through_pipes \
    a_loop_runs_for_the_frames_asked_for a_truncated_file_plays_and_says_so \
    a_recording_is_replayed_against_its_source a_recording_keeps_its_own_temporal_layers \
    a_replay_says_what_it_cannot_add
