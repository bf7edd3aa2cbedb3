#!/usr/bin/env bash
# How much of its own voice the far end of `fadecast call` hears, with and without the canceller.
#
#     tests/bench/echo.sh [DELAY_MS [GAIN_DB]]
#
# The near end has the default microphone and speakers of a private PulseAudio. Its room plays the
# speakers into the microphone, so much later and louder. The far end speaks, then the near end, and
# then both. Needs root, pulseaudio and espeak-ng.
delay_ms=${1:-50} gain_db=${2:--10}
set --
# shellcheck source=../system/two_way_lib.sh disable=SC2154 # make_host sets the hosts' arrays
source "$(dirname "$0")/../system/two_way_lib.sh"
exec 3>&1

# hold_call NAME OPTION...
hold_call() {
    begin_talk 30 "${@:2}"
    wait_for_log anna "call 1 starts"
    start voice paplay --latency-msec=200 --device=room near.wav
    expect_exit ben 0
    expect_exit anna 0
    expect_exit voice 0
    printf '%-10s %12s %12s %12s %12s\n' "$1" "$(level heard.wav 1 3)" \
        "$(level heard.wav 6 7)" "$(level heard.wav 17 4)" "$(level heard.wav 24 4)" >&3
    grep -h 'warning\|frames [0-9]' anna.log ben.log >&3 || true
}

measure() {
    make_two_hosts
    start_pulseaudio
    pactl load-module module-null-sink sink_name=room rate=48000 norewinds=1
    pactl load-module module-loopback source=speakers.monitor sink=room adjust_time=0 \
        latency_msec="$delay_ms"
    pactl set-default-source room.monitor
    pactl -- set-sink-input-volume "$(pactl list short sink-inputs | cut -f1)" "${gain_db}dB"
    speak far.wav en-us "$FAR_TEXT" "atrim=0:31,volume=0:enable='between(t,14,22)'"
    speak near.wav en+f3 "The juice of lemons makes fine punch. The box was thrown beside the
        parked truck." "atrim=0:14,adelay=15000:all=1"
    printf '%-10s %12s %12s %12s %12s\n' dBFS "far, 1-4 s" "far, 6-13 s" near both >&3
    hold_call without --no-echo-cancel
    hold_call with
}

run_cases measure
