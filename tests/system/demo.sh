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
    need ffprobe
    start_demo --input test --set input.fps=15 --set protect.modes=48 --summary summary.json
    wait_until holds '/api/config?call=fixed' '.link."snr-db" < 12'
    expect_exit demo 0
    expect_equal "$(grep -c ' s  SNR .* adaptive .* fixed ' demo.log)" 20
    grep -qE '^ 20 s  SNR (19|2.)' demo.log || fail "the channel did not recover"
    expect_text demo.log "Mean PSNR"
    expect_json summary.json '.adaptive.shown.clean > .fixed.shown.clean and .fixed.frames > 200'
    expect_equal "$(ffprobe -v error -show_entries stream=width -of csv=p=0 fadecast-demo.y4m)" 192
    (($(count_frames fadecast-demo.y4m) > 200))
    expect_equal "$(ls -A tmp)" ""
}

a_browser_steers_it_and_keeps_it_running() {
    local name='<img src=x onerror=alert(1)> "&amp;.y4m'
    need "${CHROMIUM:-chromium}" python3 ffmpeg
    make_clip "$name" 30 96x64 -r 15
    start_demo --input "$name" --scene none
    python3 "$FADECAST_SOURCE/tests/system/page.py" "$page" "$name"
    wait_for_log demo "until Ctrl-C"
    wait_for_log demo " 23 s  SNR"
    kill -INT "${pids[demo]}"
    expect_exit demo 0
    expect_text demo.log "Mean PSNR"
    (($(count_frames fadecast-demo.y4m) <= 20 * 15)) || fail "the recording did not stop"
}

settings_go_to_both_channels_and_one_sender() {
    start_demo --input test --scene none
    wait_for_both_calls
    post 200 /api/config '{"link.rx-antennas": 2, "control.mode": "fuzzy"}'
    wait_until holds /api/report '.status.sender.controller == "fuzzy" and .config.link."rx-antennas" == 2'
    holds '/api/report?call=fixed' '.status.sender.controller == "fixed" and .config.link."rx-antennas" == 2'
    post 200 '/api/config?call=fixed' '{"link.snr-db": 30}'
    holds /api/config '.link."snr-db" == 25'
    post 400 /api/config '{"video.qp": 30}'
    expect_text answer control.remote
    request 200 /metrics
    expect_text answer 'fadecast_calls_total{call="fixed"} 1'
    stop demo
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
    need pgrep
    start_demo --input test
    children=$(daemons | paste -sd,)
    expect_equal "$(daemons | wc -l) $(stat -c %a tmp/*)" "4 700"
    kill -KILL "${pids[demo]}"
    wait_until are_gone "$children"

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
    expect_error 2 --seconds fadecast demo --seconds -1
    expect_error 2 path.netem fadecast demo --set path.netem=slow
    expect_error 1 none/out.y4m fadecast demo --input test --output none/out.y4m
    cp "$FADECAST_BUILD/fadecast" alone
    expect_error 1 alone/fadecast-sender alone/fadecast demo --input test
    expect_equal "$(ls -A tmp)" ""
}

run_cases unattended_it_fades_recovers_and_ends a_browser_steers_it_and_keeps_it_running \
    settings_go_to_both_channels_and_one_sender one_live_capture_feeds_both_calls \
    a_live_pipe_is_not_copied_as_a_file \
    it_opens_a_window_where_there_is_a_display daemons_end_with_it_and_it_with_them \
    bad_input_gets_one_clear_error
