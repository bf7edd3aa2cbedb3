# shellcheck shell=bash
# For tests of `fadecast call`.
# shellcheck source=net_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/net_lib.sh"

# call_on HOST NAME OPTION...: writes NAME.json.
call_on() {
    local -n host=$1
    start "$2" "${host[@]}" fadecast call --key-file call.key --set web.listen=off "$SMALL" \
        --set input.fps=10 --summary "$2.json" \
        "${RELAXED_RECEIVER[@]}" "${RELAXED_SENDER[@]}" "${@:3}"
}

# shellcheck disable=SC2034 # for the callers
readonly FAR_TEXT="The birch canoe slid on the smooth planks. Glue the sheet to the dark blue
    background. It is easy to tell the depth of a well. Rice is often served in round bowls."

# speak FILE VOICE TEXT FILTER: says the text four times.
speak() {
    need espeak-ng
    espeak-ng -v "$2" -w spoken.wav "$3 $3 $3 $3"
    ffmpeg -nostdin -v error -i spoken.wav -af "$4" -ar 48000 "$1"
}

# level FILE FROM_S LENGTH_S: in dBFS.
level() {
    ffmpeg -nostdin -ss "$2" -t "$3" -i "$1" -af volumedetect -f null - 2>&1 |
        awk '/mean_volume/ { print $(NF - 1) }'
}

# The case's own server, whose default microphone hears all that its default speakers play.
# shellcheck disable=SC2154 # make_host sets the hosts' arrays
start_pulseaudio() {
    need pulseaudio pactl
    export PULSE_RUNTIME_PATH=$PWD/pulse PULSE_STATE_PATH=$PWD/pulse PULSE_COOKIE=$PWD/cookie
    export PULSE_SERVER=unix:$PWD/pulse/native
    start pulse "${near[@]}" env HOME="$PWD" DBUS_SESSION_BUS_ADDRESS=disabled: \
        DBUS_SYSTEM_BUS_ADDRESS=disabled: pulseaudio -n --exit-idle-time=-1 --disable-shm \
        --realtime=no --high-priority=no -L module-native-protocol-unix \
        -L "module-null-sink sink_name=speakers rate=48000 norewinds=1"
    wait_until pactl set-default-source speakers.monitor
    pactl set-default-sink speakers
}

# begin_talk SECONDS OPTION...: anna has the default devices and the options. ben says far.wav to
# her, and writes what he hears to heard.wav.
begin_talk() {
    local video=(--input test --set input.fps=5 --set playout.deadline-ms=800)
    call_on near anna "${video[@]}" "${@:2}"
    wait_for_log anna "waiting for a call"
    call_on far ben 192.0.2.1 "${video[@]}" --set input.frames=$((5 * $1)) --no-echo-cancel \
        --set "audio.input=filesrc location=far.wav" \
        --set "audio.output=wavenc ! filesink location=heard.wav"
}
