#!/usr/bin/env bash
# What the two browser hops add to a call's delay. Needs root, for its network namespaces.
#
# usage: [SIZE=640x480] [SECONDS_MEASURED=20] [SOUND=on] browser_delay.sh
# shellcheck source=../system/webrtc_lib.sh
source "$(dirname "$0")/../system/webrtc_lib.sh"

readonly DEADLINE_MS=200
exec 3>&1

the_two_hops_add_under_150_ms() {
    make_web_hosts
    start_web_receiver --set playout.deadline-ms=$DEADLINE_MS --set "audio.enabled=${SOUND:-on}"
    start_web_sender --set "audio.enabled=${SOUND:-on}"
    browse bench/browser_delay.py "${SIZE:-640x480}" \
        "${SECONDS_MEASURED:-20}" $DEADLINE_MS | tee figures.json >&3
    stop sender
    stop receiver
    tail -n 1 receiver.log >&3
    expect_json figures.json '.added_ms.median < 150'
}

run_cases the_two_hops_add_under_150_ms
