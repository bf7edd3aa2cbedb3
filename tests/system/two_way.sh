#!/usr/bin/env bash
# `fadecast call` between two hosts.
# shellcheck source=two_way_lib.sh disable=SC2154 # make_host sets the hosts' arrays
source "$(dirname "$0")/two_way_lib.sh"

readonly TONE=('--set=audio.input=audiotestsrc is-live=true' --set=audio.output=fakesink)

has_shown_a_second() {
    awk '/repaired to/ && !/frames missing/ { whole++ } END { exit whole < 2 }' "$1.log"
}

# expect_call NAME...: waits until each has shown a whole second of the other.
expect_call() {
    local name
    for name; do
        wait_until has_shown_a_second "$name"
    done
}

# expect_hang_up NAME OTHER: Ctrl-C at one end ends both, and each has seen and heard the other.
expect_hang_up() {
    local name
    expect_equal "$(ps -o pid= --ppid "${pids[$1]}")" ""
    kill -INT "${pids[$1]}"
    expect_exit "$1" 0
    expect_exit "$2" 0
    expect_text "$2.log" "the other end has hung up"
    expect_no_text "$1.log" "the other end has hung up"
    for name; do
        expect_json "$name.json" '.shown.clean > 10 and .outgoing.packets.video > 10'
        expect_json "$name.json" '.audio.duration_s - .audio.concealed_s > 0.3'
        expect_json "$name.json" '(.link.forward.attempts // 0) == 0'
    done
}

# Each firewall passes only what answers its own host.
each_end_names_the_other() {
    make_two_hosts
    filter near "meta l4proto udp ct state != established drop"
    filter far "meta l4proto udp ct state != established drop"
    echo "192.0.2.1 anna.test" >hosts
    call_on near anna 192.0.2.2 --input test "${TONE[@]}"
    wait_for_log anna "no answer from 192.0.2.2:5004"
    call_on far ben anna.test --input test "${TONE[@]}"
    expect_call anna ben
    expect_hang_up anna ben
}

one_end_waits_and_outlasts_a_crash_of_the_other() {
    make_two_hosts
    filter near "meta l4proto udp ct state != established drop"
    call_on far ben --input test "${TONE[@]}" --set call.timeout-s=2
    wait_for_log ben "waiting for a call on [::]:5004 and [::]:5005"
    call_on near crashing 192.0.2.3 --input test "${TONE[@]}"
    wait_for_log ben "call 1 starts"
    kill -KILL "${pids[crashing]}"
    wait_for_log ben "the other end is gone"
    call_on near anna 2001:db8::3 --input test "${TONE[@]}"
    expect_call anna
    expect_hang_up ben anna
}

a_wrong_key_is_named() {
    make_two_hosts
    make_key other.key
    call_on far ben --input test "${TONE[@]}" --listen 192.0.2.2:6000
    wait_for_log ben "waiting for a call"
    call_on near anna 192.0.2.2:6000 --input test "${TONE[@]}" --key-file other.key
    expect_exit anna 1
    expect_text anna.log "wrong key"
    wait_for_log ben "wrong key"
    stop ben
}

the_call_goes_on_without_devices_or_the_canceller() {
    [[ ! -e /dev/video0 && ! -e /dev/snd ]] || skip "this machine has a camera or a sound card"
    make_two_hosts
    mkdir plugins
    local all
    all=$(pkg-config --variable=pluginsdir gstreamer-1.0)
    ln -s "$all"/libgst{app,audio*,coreelements,playback,typefindfunctions}.so plugins
    PULSE_SERVER=unix:$PWD/none call_on near anna 192.0.2.2
    GST_PLUGIN_SYSTEM_PATH_1_0=$PWD/plugins GST_REGISTRY_1_0=$PWD/registry \
        call_on far ben 192.0.2.1 --input test "${TONE[@]}"
    expect_call anna ben
    wait_for_log anna "no speakers were found"
    stop anna
    expect_exit ben 0
    expect_text anna.log "no camera (cannot read /dev/video0"
    expect_text anna.log "no microphone was found"
    expect_text ben.log "install gstreamer1.0-plugins-bad; the call goes on with its echo"
    expect_json anna.json '.shown.clean > 10 and .audio.duration_s > 0.3'
    expect_json ben.json '.shown.clean > 5'
}

# The least that came back to ben in two seconds, so that a stall of the machine does not decide.
echo_level() {
    begin_talk "$@"
    expect_exit ben 0
    expect_exit anna 0
    for ((second = 2; second + 3 <= $1; second++)); do
        level heard.wav "$second" 2
    done | sort -n | sed -n 1p >echo.txt
}

the_far_end_does_not_hear_itself() {
    make_two_hosts
    start_pulseaudio
    speak far.wav en-us "$FAR_TEXT" atrim=0:12,volume=-6dB
    echo_level 5 --no-echo-cancel
    mv echo.txt without.txt
    echo_level 10
    jq -s '{without: .[0], with: .[1]}' without.txt echo.txt >levels.json
    expect_json levels.json '.without > -35 and .with < .without - 15'
}

bad_usage_is_named() {
    make_two_hosts
    local call=("${near[@]}" fadecast call --key-file call.key --set web.listen=off --quiet)
    expect_error 2 "--key-file is missing" "${near[@]}" fadecast call 192.0.2.2
    expect_error 2 '"b" is too many' "${call[@]}" a b
    expect_error 2 "needs a port from 1 to 65534" "${call[@]}" 192.0.2.2:65535
    expect_error 2 "needs a port from 1 to 65534" "${call[@]}" --listen 192.0.2.1:0
    expect_error 2 "names no host" "${call[@]}" :5004
    expect_error 2 "more than one host" "${call[@]}" a,b
    expect_error 2 "one other end" "${call[@]}" --set call.max-receivers=2
    expect_error 2 "no broadcast" "${call[@]}" --set call.delivery=broadcast
    expect_error 1 "absent.mp4" "${call[@]}" --input absent.mp4
    receiver_on near receiver --listen '[::]:5005'
    wait_for_log receiver "listening on"
    expect_error 1 "cannot listen on [::]:5005" "${call[@]}" --set audio.enabled=off
}

run_cases the_far_end_does_not_hear_itself each_end_names_the_other \
    one_end_waits_and_outlasts_a_crash_of_the_other a_wrong_key_is_named \
    the_call_goes_on_without_devices_or_the_canceller bad_usage_is_named
