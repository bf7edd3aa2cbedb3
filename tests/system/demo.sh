#!/usr/bin/env bash
# fadecast demo, and the page in a browser.
# shellcheck source=web_lib.sh
source "$(dirname "$0")/web_lib.sh"

daemons() {
    pgrep -P "${pids[demo]}"
}

# One that nobody has waited for yet is gone too.
are_gone() {
    ! ps -o stat= -p "$1" | grep -qv Z
}

wait_for_both_calls() {
    wait_until holds '/api/summary?call=adaptive' '.shown.clean > 10'
    wait_until holds '/api/summary?call=fixed' '.shown.clean > 10'
}

unattended_it_fades_recovers_and_ends() {
    start_demo --input test --set input.fps=15 --set protect.modes=48 --baseline pinned \
        --summary summary.json
    wait_until holds '/api/config?call=fixed' '.link."snr-db" < 12'
    expect_exit demo 0
    expect_equal "$(grep -c ' s  SNR .* adaptive .* pinned ' demo.log)" 20
    grep -qE '^ 20 s  SNR (19|2.)' demo.log || fail "the channel did not recover"
    expect_text demo.log "Mean PSNR"
    expect_json summary.json '.adaptive.shown.clean > .fixed.shown.clean and .fixed.frames > 200'
    expect_equal "$(find . -name '*.y4m')" ""
    expect_equal "$(ls -A tmp)" ""
}

a_browser_steers_it_and_keeps_it_running() {
    local name='<img src=x onerror=alert(1)> "&amp;.y4m'
    need "${CHROMIUM:-chromium}" python3 ffmpeg ffprobe
    make_clip "$name" 30 96x64 -r 15
    start_demo --input "$name" --scene none --output both.y4m
    python3 "$FADECAST_SOURCE/tests/system/page.py" "$page" "$name"
    wait_for_log demo "until Ctrl-C"
    wait_for_log demo " 23 s  SNR"
    kill -INT "${pids[demo]}"
    expect_exit demo 0
    expect_text demo.log "Mean PSNR"
    expect_equal "$(ffprobe -v error -show_entries stream=width -of csv=p=0 both.y4m)" 192
    expect_equal "$(count_frames both.y4m)" $((20 * 15))
}

settings_go_to_both_channels_and_one_sender() {
    start_demo --input test --scene none
    wait_for_both_calls
    post 200 /api/config '{"link.rx-antennas": 3, "control.mode": "fuzzy"}'
    wait_until holds /api/report '.status.sender.controller == "fuzzy" and .config.link."rx-antennas" == 3'
    holds '/api/report?call=fixed' '.status.sender.controller == "gcc" and .config.link."rx-antennas" == 3'
    post 200 '/api/config?call=fixed' '{"link.snr-db": 30}'
    holds /api/config '.link."snr-db" == 25'
    post 400 /api/config '{"video.qp": 30}'
    expect_text answer control.remote
    request 200 /metrics
    expect_text answer 'fadecast_calls_total{call="fixed"} 1'
    stop demo
}

# is_baseline CONTROLLER RATE-CONTROL CONDITION: the last on its status.
is_baseline() {
    wait_until holds '/api/report?call=fixed' ".status.sender.controller == \"$1\" and
        .config.mac.\"rate-control\" == \"$2\" and .config.link.\"snr-db\" == 30 and (.status | $3)"
}

the_baseline_changes_in_mid_call_and_totals_start_anew() {
    local frames
    start_demo --input test --scene none --summary summary.json
    wait_for_both_calls
    holds /api '[.baselines[].name] == ["ordinary", "fec", "fixed-rate", "pinned"]'
    post 200 /api/config '{"link.snr-db": 30}'
    is_baseline gcc minstrel '.rate_kbps.video > 0 and .rate_kbps.parity == 0'
    post 200 /api/baseline '{"name": "fec"}'
    is_baseline gcc minstrel '.rate_kbps.parity > 0'
    post 200 /api/baseline '{"name": "fixed-rate"}'
    is_baseline fixed minstrel '.rate_kbps.video > 0 and .rate_kbps.parity == 0'
    post 200 /api/baseline '{"name": "pinned"}'
    is_baseline fixed sender '.sender.mode == "24"'
    holds /api/report '.status.sender.controller == "optimal" and .totals.frames < .summary.frames
        and .config.mac."rate-control" == "sender"'
    post 400 /api/baseline '{"name": "straw"}'
    expect_text answer fixed-rate
    post 400 /api/baseline '{}'
    holds /api/baseline '.baseline.name == "pinned"'

    request 200 '/api/summary?call=fixed'
    frames=$(jq .frames answer)
    post 400 /api/totals '{}'
    post 200 /api/totals '{"reset": true}'
    holds '/api/report?call=fixed' ".summary.frames - .totals.frames >= $frames"
    stop demo
    expect_json summary.json '.fixed.baseline == "mixed" and .fixed.calls == 1'
}

one_live_capture_feeds_both_calls() {
    start_demo --input 'videotestsrc is-live=true pattern=ball ! video/x-raw,framerate=15/1' \
        --scene none --summary summary.json
    wait_for_both_calls
    stop demo
    expect_json summary.json '[.adaptive, .fixed] | all(.psnr.mean == null and .psnr_estimate.mean > 20)'
}

a_live_pipe_is_not_copied_as_a_file() {
    mkfifo pipe
    start camera ffmpeg -nostdin -v error -y -re -f lavfi -i testsrc2=size=96x64:duration=600 \
        -f yuv4mpegpipe pipe
    start_demo --input pipe --scene none --summary summary.json
    wait_for_both_calls
    stop demo
    expect_json summary.json '[.adaptive, .fixed] | all(.psnr.mean == null and .frames > 0)'
}

it_opens_a_window_where_there_is_a_display() {
    need Xvfb xwininfo
    start server Xvfb -displayfd 1 -nolisten tcp -screen 0 320x240x24
    wait_until grep -qE '^[0-9]+$' server.log
    DISPLAY=:$(grep -E '^[0-9]+$' server.log)
    export DISPLAY
    start_demo --input test
    wait_until eval 'xwininfo -root -tree | grep -q 192x64'
    stop demo
    ! grep "the scene" demo.log || fail "the scene outlived the calls"
    stop server
}

daemons_end_with_it_and_it_with_them() {
    local children
    need pgrep ffmpeg
    make_clip clip.y4m 100 96x64
    start_demo --input clip.y4m
    children=$(daemons | paste -sd,)
    expect_equal "$(daemons | wc -l) $(stat -c %a tmp/*)" "4 700"
    kill -KILL "${pids[demo]}"
    wait_until are_gone "$children"
    expect_equal "$(find tmp -size +100k)" ""

    rm -r tmp
    start_demo --input test
    children=$(daemons | paste -sd,)
    kill -KILL "${children%%,*}"
    expect_exit demo 1
    expect_text demo.log "failed: Killed"
    are_gone "$children"
    expect_equal "$(ls -A tmp)" ""
}

bad_input_gets_one_clear_error() {
    mkdir tmp alone
    export TMPDIR=$PWD/tmp
    expect_error 1 missing.mp4 fadecast demo --input missing.mp4
    expect_error 2 walk-away fadecast demo --input test --scene nowhere
    expect_error 2 pinned fadecast demo --input test --baseline straw
    expect_error 2 --seconds fadecast demo --seconds -1
    expect_error 2 path.netem fadecast demo --set path.netem=slow
    expect_error 1 none/out.y4m fadecast demo --input test --output none/out.y4m
    cp "$FADECAST_BUILD/fadecast" alone
    expect_error 1 alone/fadecast-sender alone/fadecast demo --input test
    expect_equal "$(ls -A tmp)" ""
}

run_cases unattended_it_fades_recovers_and_ends a_browser_steers_it_and_keeps_it_running \
    settings_go_to_both_channels_and_one_sender one_live_capture_feeds_both_calls \
    the_baseline_changes_in_mid_call_and_totals_start_anew a_live_pipe_is_not_copied_as_a_file \
    it_opens_a_window_where_there_is_a_display daemons_end_with_it_and_it_with_them \
    bad_input_gets_one_clear_error
