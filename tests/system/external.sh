#!/bin/bash
# A controller that is another program: in simulations, sweeps and live calls.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly PAGE=$FADECAST_SOURCE/docs/external.md
readonly EXAMPLE=$FADECAST_SOURCE/conf/controllers/aimd.py
readonly TINY=(--quiet --input test --set input.size=64x48 --set input.frames=10)
readonly EXTERNAL=(--set control.mode=external)

# simulate COMMAND [OPTION...]
simulate() {
    fadecast simulate "${TINY[@]}" "${EXTERNAL[@]}" --set "external.command=$1" \
        --summary summary.json "${@:2}"
}

# write_script FILE LINE...
write_script() {
    printf '%s\n' '#!/bin/sh' "${@:2}" >"$1"
    chmod +x "$1"
}

# expect_failure TEXT SCRIPT [OPTION...]: the run fails, and is not scored.
expect_failure() {
    write_script faulty "$2"
    expect_error 1 "$1" fadecast simulate "${TINY[@]}" "${EXTERNAL[@]}" \
        --set external.command=./faulty --summary failed.json "${@:3}"
    [[ ! -s failed.json ]] || fail "a summary was written after: $2"
}

# is_gone PID: an orphan may wait a while to be reaped.
is_gone() {
    [[ $(ps -o stat= -p "$1") != [^Z]* ]]
}

# documented SECTION: the names in the first column of its tables.
documented() {
    # shellcheck disable=SC2016 # the backquotes are Markdown's
    awk -F'|' -v title="## $1" '/^## / { inside = $0 == title } inside { print $2 }' "$PAGE" |
        grep -o '`[^`]*`' | tr -d '`' | sort
}

the_page_lists_the_real_fields() {
    need jq
    write_script record 'tee -a lines.jsonl | jq -c --unbuffered {}'
    simulate ./record --set link.bit-loading=on --set link.channel=chayat
    simulate ./record --set call.delivery=broadcast --set input.frames=150 --set link.phy=none \
        --set control.max-kbps=60
    jq -r '.plan = 0 | .advice = 0 | if .channel then . else del(.channel) end
        | paths(type != "object" and type != "array") | map(if type == "number" then "[]" else . end)
        | if .[:2] == ["source", "layers"] then .[2] = "NAME" else . end | join(".")' lines.jsonl |
        sed 's/\.\[/[/g' | sort -u | diff - <(documented "The situation")
    { jq -r '.plan, .advice, .plan.layers[] | keys[]' lines.jsonl &&
        printf '%s\n' id key_frame notes reason state; } | sort -u | diff - <(documented "The plan")
    documented "The plan" | jq -Rsc 'split("\n")[:-1] - ["id"] | map({(.): null}) | add' >open.json
    simulate "jq -c --unbuffered --slurpfile plan open.json '\$plan[0] + {id}'"
}

an_empty_plan_is_the_optimal_controller() {
    need jq
    local link=(--set link.channel=chayat --set link.snr-db=9 --set input.frames=30)
    fadecast simulate "${TINY[@]}" "${link[@]}" --bitstream optimal.264
    simulate "jq -c --unbuffered {}" "${link[@]}" --bitstream external.264
    cmp optimal.264 external.264
}

the_example_follows_the_path_and_repeats() {
    need python3 jq
    local run
    mkdir "my folder"
    cp "$EXAMPLE" "my folder/my script.py"
    for run in 1 2; do
        simulate "python3 'my folder/my script.py'" --set input.frames=240 --set link.phy=none \
            --set 'path.forward=delay 20ms rate 300kbit limit 300ms at 3s rate 60kbit' \
            --decisions "decisions-$run.jsonl" --pcap "$run.pcap"
    done
    cmp decisions-1.jsonl decisions-2.jsonl
    cmp 1.pcap 2.pcap
    jq -s 'map(select(.inputs.notes))' decisions-1.jsonl >decisions.json
    expect_json decisions.json 'map(select(.time_s > 2 and .time_s < 3).inputs.path_kbps) | min > 150'
    expect_json decisions.json 'map(select(.time_s > 6).inputs.path_kbps) | min > 20 and max < 120'
    expect_json summary.json '.sender.control.external | .answers == 240 and .fallback_frames == 0'
}

each_receiver_has_a_program() {
    need jq
    simulate "jq -c --unbuffered 'if .call then {state: .call.receiver} else {} end'" \
        --set 'audience.receivers=near: 25 far: 12'
    expect_json summary.json '[.sender.receivers[].control.state] == ["near", "far"]'
}

a_faulty_program_fails_the_simulation() {
    expect_failure "it exited with status 3 (at 0.03 s)" 'read -r _; echo {}; exit 3'
    # shellcheck disable=SC2016 # for the script
    expect_failure "it ended with signal 9" 'sleep 600 & kill -KILL $$'
    expect_failure "it closed its standard output" 'exec sleep 600 >&-'
    expect_failure "not a JSON object (use stderr for other text): hello" 'echo hello; sleep 600'
    expect_failure "more lines than it was given: {}" 'exec yes {}'
    expect_failure "more lines than it was given: bye" 'while read -r _; do echo {}; done; echo bye'
    expect_failure "a line of over 65536 bytes" 'exec cat /dev/zero'
    expect_failure "no answer in 1 s (external.timeout-s); it does not read" 'exec sleep 600' \
        --set external.timeout-s=1
}

bad_commands_are_refused() {
    local run=(fadecast simulate "${TINY[@]}" "${EXTERNAL[@]}" --set)
    touch plain
    expect_error 2 "needs external.command" "${run[@]}" external.command=
    expect_error 2 'there is no program "./absent"' "${run[@]}" external.command=./absent
    expect_error 2 "plain is not executable" "${run[@]}" external.command=plain
    expect_error 2 "| needs a shell" "${run[@]}" "external.command=cat | cat"
    expect_error 2 "a quote is not closed" "${run[@]}" "external.command=cat 'a"
    expect_error 2 "not a live option" "${run[@]}" control.remote=external.command
    printf '#!/bin/sh\r\n' >plain
    chmod +x plain
    expect_error 1 "ends in LF" "${run[@]}" external.command=plain
}

spaces_in_paths_and_blank_lines_do_no_harm() {
    local command
    write_script "my script" 'while read -r _; do printf "\r\n{}\r\n\n"; done'
    for command in 'my script' '"my script"' '"./my script" "an argument"' 'my\ script # note'; do
        printf '%s\n' "[external]" "command = $command" >my.conf
        fadecast simulate "${TINY[@]}" "${EXTERNAL[@]}" --config my.conf --set input.frames=3
    done
}

the_example_runs_in_a_sweep() {
    need python3 jq
    mkdir conf
    cp -r "$FADECAST_SOURCE/conf/controllers" conf
    chmod -R u+w conf
    sed 's/^frames = .*/frames = 20/; s/^size = .*/size = 64x48/' \
        "$FADECAST_SOURCE/conf/plans/external.plan" >small.plan
    fadecast sweep small.plan --out out --realizations 1 --jobs 2
    expect_json out/results.json '[.results[].failed] == [0, 0, 0]'

    # The runs of the old script must not pass for those of the new one.
    echo 'import sys; open("ran", "w"); sys.exit(7)' >conf/controllers/aimd.py
    ! fadecast sweep small.plan --out out --realizations 1 || fail "stale runs were taken"
    rm -f ran
    fadecast sweep small.plan --out failed --realizations 1 2>failed.txt && fail "no run failed"
    expect_text failed.txt "it exited with status 7"
}

a_report_runs_no_command_unasked() {
    write_script count 'echo >>starts; while read -r _; do echo {}; done'
    printf '%s\n' "sweep.realizations = 1" "input.size = 64x48" "input.frames = 5" \
        "control.mode = external" "external.command = ./count" >small.plan
    fadecast sweep small.plan --out out
    fadecast report out 2>report.txt
    expect_text report.txt "--run-controller"
    expect_equal "$(wc -l <starts)" 1
    fadecast report out --run-controller
    has_lines starts 2
}

a_live_call_outlasts_its_program() {
    need python3 jq
    # shellcheck disable=SC2016 # for the script
    write_script second_try 'echo $$ >pid; ls -l /proc/$$/fd/ >descriptors' \
        '[ -e tried ] && exec python3 "$1"' 'touch tried; yes noise | head -n 5000 >&2; echo "{\"qp\": NaN}"'
    start_receiver --frames-log frames.jsonl
    start_small_sender "${EXTERNAL[@]}" --set "external.command=./second_try '$EXAMPLE'" \
        --set external.late-ms=60000 --set external.timeout-s=600 --summary summary.json \
        --decisions decisions.jsonl
    wait_for_log sender "the external controller failed: bad JSON"
    wait_for_text decisions.jsonl '"delivered_kbps"'
    wait_for_video frames.jsonl
    expect_text sender.log "controller: noise"
    (($(grep -c noise sender.log) < 100)) || fail "the log was flooded"
    ! grep -E 'socket:|anon_inode|\.json|\.key' descriptors || fail "it has our descriptors"
    stop sender
    is_gone "$(cat pid)"
    expect_json summary.json '.control.external | .starts == 2 and .failures == 1 and .answers > 0
        and (.last_fault | contains("NaN"))'
}

a_killed_sender_leaves_no_process() {
    # shellcheck disable=SC2016 # for the script
    write_script deaf 'trap "" TERM HUP' 'sleep 600 & echo $$ $! >pids' 'echo {}; wait'
    start_receiver --frames-log frames.jsonl
    start_small_sender "${EXTERNAL[@]}" --set external.command=./deaf --set external.timeout-s=600
    wait_for_log sender "the external controller is late"
    wait_for_video frames.jsonl
    local child grandchild
    read -r child grandchild <pids
    ! is_gone "$grandchild" || fail "it has ended too soon"
    kill_now sender
    wait_until is_gone "$child"
    wait_until is_gone "$grandchild"
}

run_cases the_page_lists_the_real_fields an_empty_plan_is_the_optimal_controller \
    the_example_follows_the_path_and_repeats each_receiver_has_a_program \
    a_faulty_program_fails_the_simulation bad_commands_are_refused \
    spaces_in_paths_and_blank_lines_do_no_harm the_example_runs_in_a_sweep \
    a_report_runs_no_command_unasked a_live_call_outlasts_its_program \
    a_killed_sender_leaves_no_process
