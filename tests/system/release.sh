#!/usr/bin/env bash
# What the release stored still opens whole, and the names that it had are all still there.
# shellcheck source=../release/names.sh
source "$(dirname "$0")/../release/names.sh"

# lost_names PATTERN: the released names that match it, and that the file `names` lacks. A range is
# kept by any that holds it.
lost_names() {
    grep -E "$1" "$RELEASE/names.txt" >released || fail "no released name matches $1"
    awk 'FILENAME == "names" { kept[$0]; if ($1 == "range") { low[$2] = $3; high[$2] = $4 }; next }
        $1 == "range" && $2 in low && low[$2] <= $3 && high[$2] >= $4 { next }
        !($0 in kept)' names released
}

expect_names() {
    lost_names "$1" >lost
    [[ ! -s lost ]] || fail "these have gone: $(cat lost)"
}

# expect_kept OLD NEW: each value in the old JSON file is in the new one, in the same place.
expect_kept() {
    jq -c --slurpfile new "$2" '[paths(type | . != "object" and . != "array") as $path |
        {$path, old: getpath($path), new: ($new[0] | getpath($path))} | select(.old != .new)]' \
        "$1" >changed.json
    expect_json changed.json '. == []'
}

csv_as_json() {
    python3 -c 'import csv, json, sys; json.dump(list(csv.DictReader(sys.stdin)), sys.stdout)' <"$1"
}

# settings FILE: a line of section.key=value for each key.
settings() {
    awk '/^\[/ { section = substr($1, 2, length($1) - 2) }
        /^[a-z]/ { sub(/ *= */, "="); print section "." $0 }' "$1" | sort
}

replay_recording() {
    fadecast simulate --quiet --input "$RELEASE/recording.264" --reference test --output shown.y4m \
        --set input.size=64x48 --set control.mode=fixed --set video.fgs-layers=2 "$@"
}

commands_flags_and_keys_remain() {
    command_line_names >names
    expect_names '^(command|flag|key|choice|range) '
}

fields_of_the_lab_remain() {
    need python3
    simulation_names >names
    lab_names >>names
    expect_names '^csv |^json (simulate|frames-log|decisions|phy|rohc|sweep|link)'
}

# A sum among its own parts counts them twice, so those samples come only on request.
totals_on_request() {
    request 200 '/metrics?totals=1'
    sed -nE 's/^(fadecast_[a-z_]+)\{.*,([a-z]+="total")\} .*/label \1 \2/p' answer
}

dashboard_has_every_name() {
    dashboard_names >>names
    totals_on_request >>names
    lost_names '^(route|metric|label) |^json /' >lost.log
    [[ ! -s lost.log ]]
}

routes_metrics_and_fields_of_the_daemons_remain() {
    start_watched_call >names
    wait_until dashboard_has_every_name
    end_watched_call >>names
    demo_names >>names
    expect_names '^json (sender|receiver|demo) '
}

the_configuration_keeps_every_value() {
    local program
    settings "$RELEASE/every_key.conf" >released
    expect_equal "$(wc -l <released)" "$(grep -c '^key ' "$RELEASE/names.txt")"
    for program in fadecast fadecast-sender fadecast-receiver; do
        (cd "$RELEASE" && $program --config every_key.conf --print-config) >printed.conf
        expect_equal "$(settings printed.conf | comm -23 released -)" ""
    done
}

the_scene_plays() {
    start_receiver --set web.listen=127.0.0.1:0 --set "web.scenes=$RELEASE/scenes" \
        --set link.coherence-ms=321
    find_page receiver
    holds /api '.scenes[] | select(.name == "dip") | [.title, .about, .length_s] ==
        ["A dip", "The signal dips, and a second antenna helps.", 1000]'
    post 200 /api/scene '{"name": "dip"}'
    wait_until holds /api/report '.scene.time_s > 1 and .config.path.netem == "delay 15ms loss 1%" and
        (.config.link | [."snr-db", ."rx-antennas", ."coherence-ms"] == [7, 2, 321])'
}

the_recording_gives_the_same_pictures_and_layers() {
    local layers='map([.key, .temporal_level, .fgs_units, .psnr_db])'
    replay_recording --frames-log frames.jsonl
    frame_sums shown.y4m | diff "$RELEASE/recording.md5" -
    expect_equal "$(jq -sc "$layers" frames.jsonl)" "$(jq -sc "$layers" "$RELEASE/call/frames.jsonl")"
}

# A report refuses videos whose PSNR is not the log's, so it has read each frame's number and score.
a_calls_files_give_its_report() {
    local folder
    replay_recording
    cp -r --no-preserve=mode "$RELEASE/call" jsonl
    cp "$RELEASE/decisions.jsonl" jsonl
    cp -r jsonl csv
    rm csv/frames.jsonl
    cp "$RELEASE/call_frames.csv" csv
    for folder in jsonl csv; do
        fadecast report $folder --shown shown.y4m --reference test --set input.size=64x48
        expect_text $folder/report.html \
            "frames 12, mean PSNR $(printf %.2f "$(jq .psnr.mean $folder/summary.json)") dB"
        expect_text $folder/report.html "image/png"
        expect_text $folder/plots/state.svg starting
        expect_text $folder/plots/state.svg steady
    done
    diff -r jsonl/plots csv/plots
}

the_plan_gives_the_same_settings() {
    local shape='{title, realizations, seeds, psnr_rf, best, best_for, x, settings}'
    fadecast sweep "$RELEASE/sweep.plan" --out sweep --jobs 1 --quiet
    jq "$shape" "$RELEASE/sweep/results.json" >old.json
    expect_kept old.json sweep/results.json
    expect_json sweep/results.json '(.results | length == 6 and all(.failed == 0)) and
        .config.link.channel == "chayat" and .config.input.frames == 6'
}

# The release's intervals were too narrow, and are worked out afresh.
the_sweep_folder_gives_the_same_tables() {
    need python3
    local table without_intervals='del(.. | objects | .[keys[] | select(test("_(low|high)_db$"))])'
    cp -r --no-preserve=mode "$RELEASE/sweep" sweep
    rm sweep/results.json sweep/*.csv
    fadecast report sweep --no-replay
    expect_text sweep/report.html "Payload size under fading"
    jq "$without_intervals" "$RELEASE/sweep/results.json" >old.json
    expect_kept old.json sweep/results.json
    expect_json sweep/results.json '.results | all(.psnr_low_db < .psnr_db and
        .psnr_db < .psnr_high_db and .psnr_r75_f80_low_db == null)'
    for table in settings runs frames; do
        csv_as_json "$RELEASE/sweep/$table.csv" | jq "$without_intervals" >old.json
        csv_as_json sweep/$table.csv >new.json
        expect_kept old.json new.json
    done
}

run_cases commands_flags_and_keys_remain fields_of_the_lab_remain \
    routes_metrics_and_fields_of_the_daemons_remain the_configuration_keeps_every_value \
    the_scene_plays the_recording_gives_the_same_pictures_and_layers a_calls_files_give_its_report \
    the_plan_gives_the_same_settings the_sweep_folder_gives_the_same_tables
