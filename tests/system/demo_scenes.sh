#!/usr/bin/env bash
# The demo's broadcast scene, its speech, and the page's notes on controls that do nothing.
# shellcheck source=web_lib.sh
source "$(dirname "$0")/web_lib.sh"

# receives CALL CONDITION: on its status.
receives() {
    wait_until holds "/api/status?call=$1" "$2"
}

only_the_layered_broadcast_has_layers_and_takes_the_uep_switch() {
    # The small pattern needs so few bits that layers only pay for an audience like this.
    start_demo --input test --scene broadcast --summary summary.json --output six.y4m \
        --set link.air-percent=2 --set video.min-qp=1 --set control.weakest-cost-db=10 \
        --set "control.assume-snr-db=1 25 25 25"
    receives layered-near '.broadcast != null and .rate_kbps.layers.fgs1 > 0'
    receives single-near '.broadcast != null and .rate_kbps.video > 0'
    holds /api '.calls | length == 6'
    holds /api/scene '.scene.name == "broadcast"'
    post 400 /api/config '{"video.qp": 30}'
    expect_text answer control.remote
    post 200 /api/config '{"protect.unequal": false}'
    receives layered-near '.sender.unequal == false and .rate_kbps.video > 0'
    holds '/api/config?call=single-far' '.link."snr-db" == 1 and .call.feedback == false'
    holds '/api/status?call=single-near' .sender.unequal
    stop demo
    expect_json summary.json '(."single-near".rate_kbps.layers.fgs1 // 0) == 0 and
        ."layered-near".rate_kbps.layers.fgs1 > 0'
    [[ $(head -n 1 six.y4m) == *" W288 H128 "* ]] || fail "the recording is not three by two"
    expect_equal "$(ls -A tmp)" ""
}

a_live_source_goes_to_the_broadcasts_and_back() {
    start_demo --input 'videotestsrc is-live=true pattern=ball ! video/x-raw,framerate=15/1' \
        --scene none
    receives fixed '.frames > 0'
    post 200 /api/scene '{"name": "broadcast"}'
    receives single-near '.rate_kbps.video > 0'
    post 200 /api/scene '{"name": "congestion"}'
    wait_until holds '/api/config?call=fixed' '.path.netem | test("500kbit")'
    receives adaptive '.rate_kbps.video > 0'
    stop demo
}

the_page_shows_the_broadcasts_and_why_a_control_is_idle() {
    need "${CHROMIUM:-chromium}" python3
    start_demo --input test --scene none --set input.fps=15
    python3 "$FADECAST_SOURCE/tests/system/demo_scenes.py" "$page"
    stop demo
    start_demo --input test --scene none --set input.fps=15 --set link.phy=none \
        --set control.mode=fixed --set video.temporal-layers=1 --set protect.parity-percent=10 \
        --set protect.modes=auto
    python3 "$FADECAST_SOURCE/tests/system/demo_scenes.py" "$page" no-radio
    stop demo
}

the_default_demo_speaks() {
    need espeak-ng
    local folder=$PWD/'100% "odd"'
    mkdir "$folder"
    TMPDIR=$folder start demo fadecast demo --set web.listen=127.0.0.1:0 $SMALL --scene none \
        "${RELAXED_RECEIVER[@]}" "${RELAXED_SENDER[@]}" --set video.bitrate-kbps=200
    find_page demo
    receives adaptive '.audio.rate_kbps > 5'
    wait_until holds '/api/summary?call=fixed' '.audio.rate_kbps > 5 and .frames > 40'
    ! grep audio.input demo.log || fail "the speech does not flow"
    stop demo
}

without_espeak_it_names_the_package_and_runs() {
    mkdir tmp
    TMPDIR=$PWD/tmp PATH=/nowhere "$FADECAST_BUILD/fadecast" demo --set web.listen=off $SMALL \
        --seconds 1 >demo.log 2>&1
    expect_text demo.log "needs Debian's espeak-ng"
    expect_text demo.log "1 s  SNR"
}

a_simulation_plays_a_scene_and_undoes_it() {
    need jq
    mkdir scenes
    printf '%s\n' 'length = 2s' 'at 1s link.snr-db = -10' >scenes/gap.scene
    fadecast simulate --quiet --input test $SMALL --set input.fps=10 --set input.frames=40 \
        --set web.scenes=scenes --scene gap --frames-log frames.jsonl
    expect_equal "$(jq -s 'map(select(.shown != "clean").frame) | min == 10 and max < 25 and
        length >= 8' frames.jsonl)" true
    expect_error 2 walk-away fadecast simulate --input test --scene nowhere
}

# With one antenna the fades of this seed, the default, leave no MCS that works.
the_opening_scene_does_not_break_the_adaptive_call() {
    need python3 ffmpeg espeak-ng
    [[ -d /usr/lib/python3/dist-packages/imageio ]] || skip "python3-imageio is absent"
    python3 "$FADECAST_SOURCE/tests/bench/demo_leads.py" labels --scenes walk-away --seeds 1 >table
    grep -qE "walk-away \| (1 \| 0|0 \| 1) \| 0 " table || fail "$(cat table)"
}

run_cases the_opening_scene_does_not_break_the_adaptive_call a_simulation_plays_a_scene_and_undoes_it \
    only_the_layered_broadcast_has_layers_and_takes_the_uep_switch \
    a_live_source_goes_to_the_broadcasts_and_back \
    the_page_shows_the_broadcasts_and_why_a_control_is_idle the_default_demo_speaks \
    without_espeak_it_names_the_package_and_runs
