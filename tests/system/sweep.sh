#!/usr/bin/env bash
# fadecast sweep: its numbers, shards, resumption and errors.
# shellcheck source=sweep_lib.sh
source "$(dirname "$0")/sweep_lib.sh"

psnr_rf_agrees_with_a_separate_computation() {
    need python3 jq
    write_plan a.plan 8
    fadecast sweep a.plan --out out >out.txt
    expect_equal "$(python3 "$FADECAST_SOURCE/tests/system/psnr_rf.py" out)" "4 values agree"
    expect_json out/results.json '.results[0] | .per > 0.05 and .psnr_low_db < .psnr_db and
        .psnr_db < .psnr_high_db and .psnr_r75_f80_db < .psnr_r50_f35_db'
    expect_json out/results.json '.best_settings == [1] and .seeds == {first: 1, last: 8} and
        .format == 1 and .config.link.channel == "chayat" and (.version | length > 0)'
    expect_text out.txt "best   1"
}

too_few_runs_leave_a_bound_open() {
    need jq
    write_plan a.plan 6
    fadecast sweep a.plan --out out --report >out.txt
    local note="PSNR(75,80) has an open bound: 6 runs are too few, and it takes 13" file
    for file in out.txt out/results.json out/report.html; do
        expect_text $file "$note"
    done
    expect_text out.txt "dB (open to "
    expect_json out/results.json '.results | all(.psnr_r75_f80_low_db == null and
        .psnr_r75_f80_high_db != null and .psnr_r75_f80_runs_needed == 13 and
        .psnr_r50_f35_low_db != null)'
    expect_text out/settings.csv psnr_r75_f80_runs_needed
}

gains_are_over_the_chosen_reference() {
    need jq python3
    write_plan a.plan 6 "[video]" "qp = 30, 26" "[sweep]" "against = video.qp=26"
    fadecast sweep a.plan --out out --report >out.txt
    expect_text out.txt "Gains in PSNR over video.qp=26"
    expect_text out/report.html "<h2>Gains over video.qp=26</h2>"
    expect_json out/results.json '[.gains[] | .setting, .reference] == [0, 1, 2, 3] and
        all(.gains[]; .seeds == 6 and .total_kbps_ratio < 1 and .air_time_ratio < 1)'
    python3 "$FADECAST_SOURCE/tests/system/psnr_rf.py" out
    local width='.gains[0] | .psnr_gain_high_db - .psnr_gain_low_db' guarded
    guarded=$(jq "$width" out/results.json)
    fadecast report out --no-replay --outage-db none
    expect_json out/results.json "($width) < $guarded"
    fadecast report out --no-replay --against 3
    expect_json out/results.json '[.gains[].reference] == [3, 3, 3]'
    expect_error 2 "--against: the sweep has no setting 4" fadecast report out --against 4
    expect_error 2 "is neither a setting's number nor" fadecast report out --against fixed
    expect_error 2 "is neither a PSNR" fadecast report out --outage-db -1
    fadecast sweep a.plan --out out --only video.qp=30 2>warning.txt
    expect_text warning.txt "sweep.against is passed over"
}

a_warm_up_is_left_out_of_the_scores() {
    need jq python3
    write_plan a.plan 2 "[playout]" "warm-up-s = 0, 0.2"
    fadecast sweep a.plan --out out --report >out.txt
    expect_text out.txt "The scores leave out up to the first 0.2 s of each call"
    expect_text out/report.html "The scores leave out"
    python3 "$FADECAST_SOURCE/tests/system/psnr_rf.py" out
    expect_equal "$(grep '^1,' out/frames.csv | cut -d, -f2-)" \
        "$(grep '^0,.,[6-9],' out/frames.csv | cut -d, -f2-)"

    mkdir call
    fadecast simulate --input test --set input.size=64x48 --set input.frames=10 \
        --set playout.warm-up-s=0.2 --summary call/summary.json --frames-log call/frames.jsonl
    expect_json call/summary.json ".frames == 10 and .warm_up_frames == 6 and
        (.psnr.mean - $(jq -s '.[6:] | map(.psnr_db) | add / 4' call/frames.jsonl) | fabs) < 1e-6"
    fadecast report call
    expect_text call/report.html "the scores leave out 6 frames of warm-up"
    expect_text call/report.html "the worst frames leave out 6 frames"
}

# The last seed of the second setting uses frames that were coded for other runs.
a_run_equals_fadecast_simulate() {
    need ffmpeg jq
    make_clip "a, b.y4m" 10 64x48
    local feedback
    for feedback in off on; do
        write_plan a.plan 2 "[sweep]" 'clip = "a, b.y4m"'
        fadecast sweep a.plan --out $feedback --jobs 1 --set call.feedback=$feedback --set link.seed=5
        sed '1,4d; /^snr-db/,$d' a.plan >a.conf
        fadecast simulate --input "a, b.y4m" --config a.conf --set link.snr-db=8 --set link.seed=6 \
            --set call.feedback=$feedback --summary summary.json
        expect_equal "$(jq 'select(.run == 3) | .psnr_db, .per' $feedback/shard-1-of-1.jsonl)" \
            "$(jq '.psnr.mean, .link.forward.per' summary.json)"
    done
    expect_equal "$(jq -r '.inputs["a, b.y4m"].sha256' on/results.json)  -" \
        "$(sha256sum <"a, b.y4m")"
    expect_text on/runs.csv ',"a, b.y4m",'
}

shards_through_gnu_parallel_equal_a_plain_run() {
    need parallel
    write_plan a.plan 4
    fadecast sweep a.plan --out plain --jobs 1 --report
    HOME=$PWD parallel --will-cite fadecast sweep a.plan --out part{} --shard {}/3 --jobs 1 ::: 1 2 3
    fadecast report part3 part1 part2 --out merged
    expect_same_tables plain merged
    cmp plain/report.html merged/report.html

    fadecast report part1 part3 --no-replay 2>warning.txt
    expect_text warning.txt "lacks 3 of its 8 runs; shard 2/3 is missing; setting 0 has 3 of 4"
    sed -i '$d' part2/shard-2-of-3.jsonl
    fadecast report part1 part2 part3 --no-replay
    expect_text part1/report.html "shard 2/3 has only 2 of its 3 runs"
    expect_error 2 "plain holds shard 1/1, which does not go with shards of 3" \
        fadecast report part1 plain
    fadecast sweep a.plan --out other --shard 2/3 --jobs 1 --set video.qp=30
    expect_error 2 "other holds another sweep than part1: they differ in config.video.qp" \
        fadecast report part1 other part3
    cp other/shard-2-of-3.jsonl part1
    expect_error 2 "part1/shard-2-of-3.jsonl is of another sweep" fadecast report part1 part3
}

shards_may_share_a_folder() {
    write_plan a.plan 1
    fadecast sweep a.plan --out plain --jobs 1
    local shard
    for shard in 1 2 3; do
        start $shard fadecast sweep a.plan --out shared --shard $shard/3
    done
    for shard in 1 2 3; do
        expect_exit $shard 0
    done
    fadecast report shared --no-replay
    expect_same_tables plain shared
}

expect_resumption_to_equal_a_plain_run() {
    fadecast sweep a.plan --out out 2>resumed.txt
    expect_text resumed.txt "resuming: "
    expect_equal "$(grep -c '"frames"' out/shard-1-of-1.jsonl)" 40
    fadecast sweep a.plan --out plain --jobs 1
    expect_same_tables plain out
}

a_killed_sweep_resumes_to_the_same_results() {
    start_held_sweep
    expect_error 1 "another sweep is writing" fadecast sweep a.plan --out out --quiet
    kill -KILL "${pids[sweep]}"
    expect_exit sweep 137
    truncate --size=-20 out/shard-1-of-1.jsonl
    expect_resumption_to_equal_a_plain_run
}

a_failed_run_leaves_the_others() {
    need jq pgrep
    start_held_sweep
    kill -KILL "$(pgrep -P "${pids[sweep]}")"
    kill -CONT "${pids[sweep]}"
    expect_exit sweep 1
    expect_text sweep.log "failed with seed"
    expect_text out/runs.csv "ended with signal 9"
    expect_json out/results.json '[.results[] | .failed, .realizations] | add == 40 and min == 0 and
        contains([1, 19])'
    fadecast report out --no-replay
    expect_text out/report.html "1 of the runs failed"
    expect_resumption_to_equal_a_plain_run
}

layers_are_lost_as_the_plan_says() {
    need jq
    printf '%s\n' "[sweep]" "realizations = 1" "clip-size = 48x32" "clip-fps = 15" \
        "layer-loss-percent = 0 0 0 0 0 0 0 0 0, 0 0 0 100 0 0 0 0 0, 100 100 100 100 0 0 0 0 0" \
        "[input]" "frames = 9" \
        "[call]" "feedback = off" "[control]" "mode = fixed" "[protect]" "parity-percent = 0" \
        "[link]" "phy = none" "[playout]" "concealment = freeze" >a.plan
    fadecast sweep a.plan --out out --jobs 1
    expect_equal "$(grep -c '^0,.*clean' out/frames.csv)" 9
    expect_equal "$(grep '^1,.*clean' out/frames.csv | cut -d, -f3 | xargs)" "0 2 4 6 8"
    expect_json out/results.json '.results | .[1].sdde_psnr_db < .[0].sdde_psnr_db and
        .[0].per == 0 and .[2].per == 1 and .[2].loss_after_repair == 1 and
        .[0].missing_frame_share == 0 and .[2].missing_frame_share == 1 and
        (.[1].picture_age_p95_ms - .[0].picture_age_p95_ms | round) == 67'

    # Journals from before a measure existed leave its column empty.
    sed -i -E 's/,"(picture_age_p95_ms|missing_frame_share)":[^,}]*//g' out/shard-*.jsonl
    fadecast report out
    expect_json out/results.json '.results[0] | .picture_age_p95_ms == null and .per == 0'
}

bad_plans_are_refused_before_any_work() {
    refuse() {
        write_plan a.plan 2 "${@:2}"
        expect_error 2 "$1" fadecast sweep a.plan --out out --jobs 1
    }
    refuse 'a.plan:20: unknown option "link.snr"' "snr = 4"
    refuse "a.plan:21: there is no file ./absent.mp4" "[sweep]" "clip = test, absent.mp4"
    refuse "a.plan:21: cannot read ./a.plan" "[sweep]" "clip = a.plan"
    refuse "a.plan:22: protect.modes" "[case a]" "[case b]" "protect.modes = 7"
    refuse "a.plan:13: protect.modes" "phy = 80211a, stbc"
    refuse "a.plan:20: link.stbc=quasi-orthogonal needs" "stbc = none, quasi-orthogonal"
    refuse "a.plan:21: path.netem" "[path]" "netem = loss 5%, lose 9%"
    refuse "a.plan:21: video.spatial-layers" "[video]" "spatial-layers = 1, 2"
    refuse "200000 runs; the limits are" "[video]" "qp = 1 to 50" "gop-frames = 1 to 1000"
    refuse "a.plan:21: sweep.against: the sweep has no setting with link.snr-db=4" \
        "[sweep]" "against = link.snr-db=4"
    refuse "a.plan:21: playout.warm-up-s leaves none of the 10" "[playout]" "warm-up-s = 0.31"
    write_plan a.plan 2
    expect_error 2 "--shard" fadecast sweep a.plan --out out --shard 0/2
    expect_error 2 "--out is missing" fadecast sweep a.plan
    expect_error 1 "cannot write in a.plan" fadecast sweep a.plan --out a.plan --quiet
    [[ ! -e out ]] || fail "a refused sweep left its folder"
}

the_small_plan_needs_no_clips_and_compares_equal_rates() {
    need jq
    fadecast sweep "$FADECAST_SOURCE/conf/plans/quick.plan" --dry-run >size.txt
    expect_text size.txt "6 settings x 13 realizations = 78 runs"
    fadecast sweep "$FADECAST_SOURCE/conf/plans/quick.plan" --out out --realizations 1 \
        --only link.snr-db=14
    expect_equal "$(wc -l <out/frames.csv)" 121
    expect_json out/results.json '.gains[0].total_kbps_ratio | . > 0.8 and . < 1.25'
}

the_cases_of_rfc_8867_carry_a_call() {
    need ffmpeg jq
    make_clip foreman_cif.mp4 10 96x64
    fadecast sweep "$FADECAST_SOURCE/conf/plans/rfc8867.plan" --clips . --out out --realizations 1 \
        --set input.frames=30 --quiet
    expect_json out/results.json '.results | length == 10 and all(.failed == 0 and .total_kbps > 0)'
}

the_papers_plans_are_valid() {
    need_shared clips
    local plan
    for plan in "$FADECAST_SOURCE"/conf/plans/*.plan; do
        fadecast sweep "$plan" --clips "$FADECAST_SHARED/clips" --dry-run
    done
}

run_cases psnr_rf_agrees_with_a_separate_computation a_run_equals_fadecast_simulate \
    too_few_runs_leave_a_bound_open gains_are_over_the_chosen_reference \
    a_warm_up_is_left_out_of_the_scores \
    shards_through_gnu_parallel_equal_a_plain_run shards_may_share_a_folder \
    a_killed_sweep_resumes_to_the_same_results a_failed_run_leaves_the_others \
    layers_are_lost_as_the_plan_says bad_plans_are_refused_before_any_work \
    the_small_plan_needs_no_clips_and_compares_equal_rates \
    the_cases_of_rfc_8867_carry_a_call the_papers_plans_are_valid
