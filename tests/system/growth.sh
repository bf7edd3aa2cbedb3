#!/usr/bin/env bash
# Sweeps that grow and shrink, and what becomes of the runs that they cannot use.
# shellcheck source=sweep_lib.sh
source "$(dirname "$0")/sweep_lib.sh"

# grow REUSED TOTAL [FLAG...]: runs a.plan in out/, which must come to equal a sweep run whole.
grow() {
    fadecast sweep a.plan --out out --jobs 2 "${@:3}" 2>log.txt >grown.txt
    if (($1)); then
        expect_text log.txt "reusing: $1 of $2 runs are done"
    else
        ! grep "runs are done" log.txt || fail "it reused runs"
    fi
    rm -rf whole
    fadecast sweep a.plan --out whole --jobs 1 "${@:3}" >whole.txt
    diff -r --exclude=earlier out whole
    cmp grown.txt whole.txt
}

expect_nothing_set_aside() {
    [[ ! -e out/earlier ]] || fail "it keeps $(find out/earlier)"
}

a_grown_sweep_equals_a_whole_one() {
    write_plan a.plan 1
    fadecast sweep a.plan --out out
    write_plan a.plan 2 "[sweep]" "title = Another"
    sed -i 's/^snr-db.*/snr-db = 8, 5, 3/' a.plan
    grow 2 6
    write_plan a.plan 2 "[video]" "qp = 30, 26" "[case renamed]"
    sed -i 's/^snr-db.*/snr-db = 3, 5, 8/' a.plan
    grow 6 12
    expect_nothing_set_aside
}

runs_that_are_left_out_are_kept_and_come_back() {
    write_plan a.plan 3
    fadecast sweep a.plan --out out --report
    cp -r out first
    echo mine >out/plots/mine.svg
    fadecast sweep a.plan --out out --realizations 2 --only link.snr-db=8 --set link.seed=2 2>log.txt
    expect_text log.txt "reusing: 2 of 2"
    expect_equal "$(cut -d, -f2- out/frames.csv | tail -n +2)" \
        "$(grep '^1,[23],' first/frames.csv | cut -d, -f2-)"
    expect_text log.txt "4 of the finished runs are not reused, since the plan no longer has them"
    diff -r --exclude=.lock first out/earlier/*
    rm out/plots/mine.svg
    fadecast sweep a.plan --out out 2>log.txt # and its report is renewed unasked
    expect_text log.txt "reusing: 6 of 6"
    expect_nothing_set_aside

    expect_error 2 "they differ in config.video.qp (26 against 30)" \
        fadecast sweep a.plan --out out --set video.qp=30 --quiet
    diff -r first out
}

runs_of_a_changed_file_are_made_again() {
    need ffmpeg
    make_clip a.y4m 10 64x48
    printf 'time_s,snr_db\n0,6\n' >snr.csv
    ffmpeg -v error -f lavfi -i sine=440:d=1 a.wav
    cp "$FADECAST_SOURCE/conf/fuzzy.rules" my.rules
    write_plan a.plan 1 "[fuzzy]" "rules = my.rules" "[case untouched]" \
        "[case clip]" "sweep.clip = a.y4m" \
        "[case trace]" "link.snr-trace = snr.csv" "[case rules]" "control.mode = fuzzy" \
        "[case sound]" "audio.input = filesrc location=a.wav ! wavparse"
    sed -i 's/^snr-db.*/snr-db = 8/' a.plan
    fadecast sweep a.plan --out out
    make_clip a.y4m 10 64x48 -vf hflip -y
    echo 0.1,3 >>snr.csv
    echo "# more" >>my.rules
    ffmpeg -v error -y -f lavfi -i sine=880:d=1 a.wav
    grow 1 5
    expect_text log.txt "4 of the finished runs are not reused, since a.y4m has changed"
}

a_file_that_changes_meanwhile_stops_the_sweep() {
    printf 'time_s,snr_db\n0,6\n' >snr.csv
    start_held_sweep "snr-trace = snr.csv"
    echo 0.1,3 >>snr.csv
    kill -CONT "${pids[sweep]}"
    expect_exit sweep 1
    expect_text sweep.log "snr.csv changed while the sweep ran"
}

the_runs_of_the_release_are_kept_and_not_reused() {
    local released=$FADECAST_SOURCE/tests/release
    cp -r --no-preserve=mode "$released/sweep" out
    cp "$released/sweep.plan" a.plan
    grow 0 6 --realizations 1
    expect_text log.txt "18 of the finished runs are not reused, since another build"
    diff -r "$released/sweep" out/earlier/50cfb882dd3c37d2
    fadecast report out/earlier/50cfb882dd3c37d2 --no-replay --against "case=large, with parity"
    expect_json out/earlier/*/results.json '[.gains[] | .reference] == [3, 4, 5]'
}

shards_grow_too() {
    write_plan a.plan 2
    local shard
    for shard in 1 2; do
        fadecast sweep a.plan --out part$shard --shard $shard/2
    done
    fadecast sweep a.plan --out out --realizations 3 --shard 1/2 --reuse part1 --reuse part2 2>log.txt
    expect_text log.txt "reusing: 2 of 3"
    fadecast sweep a.plan --out out --realizations 3 --shard 2/2 --reuse part1 --reuse part2
    for shard in 1 2 3; do
        start $shard fadecast sweep a.plan --out out --realizations 4 --shard $shard/3
    done
    for shard in 1 2 3; do
        expect_exit $shard 0
    done
    expect_equal "$(cat [123].log | awk '/^reusing/ { runs += $2 } END { print runs }')" 6
    expect_nothing_set_aside
    grow 8 8 --realizations 4
    expect_error 2 "--reuse: cannot read absent/plan.json" \
        fadecast sweep a.plan --out out --reuse absent --quiet
}

a_running_sweep_is_reported_and_left_alone() {
    need jq
    start_held_sweep
    expect_error 1 "another sweep is writing" fadecast sweep a.plan --out out --realizations 21 --quiet
    fadecast report out --no-replay 2>log.txt
    expect_text log.txt "the sweep is not finished, and lacks"
    expect_text out/report.html "the sweep is not finished, and lacks"
    expect_json out/results.json "(.results | all(.realizations + .missing == 20 and .failed == 0)
        and ([.[].realizations] | add) == $(($(wc -l <out/runs.csv) - 1))) and .unfinished != null"
    kill -CONT "${pids[sweep]}"
    expect_exit sweep 0
    expect_json out/results.json '.unfinished == null and all(.results[]; .missing == 0)'
    ! grep "not finished" out/report.html || fail "the page is out of date"
}

run_cases a_grown_sweep_equals_a_whole_one runs_that_are_left_out_are_kept_and_come_back \
    runs_of_a_changed_file_are_made_again a_file_that_changes_meanwhile_stops_the_sweep \
    the_runs_of_the_release_are_kept_and_not_reused shards_grow_too \
    a_running_sweep_is_reported_and_left_alone
