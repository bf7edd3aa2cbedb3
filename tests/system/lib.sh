# shellcheck shell=bash
# What every system test sources. A test defines a function for each case, and ends with
#
#     run_cases first_case second_case ...
#
# Each case runs in a subshell under `set -e`, in an empty folder of its own, with the programs on
# PATH. Its output is shown only if it fails. Arguments of the script choose among the cases.

set -uo pipefail
export LC_ALL=C.UTF-8
unset DISPLAY WAYLAND_DISPLAY NOTIFY_SOCKET

FADECAST_SOURCE=${FADECAST_SOURCE:-$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)}
FADECAST_BUILD=$(realpath "${FADECAST_BUILD:-$FADECAST_SOURCE/build}")
FADECAST_SHARED=$(realpath -m "${FADECAST_SHARED:-$FADECAST_SOURCE/../shared}")
PATH=$FADECAST_BUILD:$PATH

readonly SKIPPED=77
readonly PATIENCE_SECONDS=60
chosen_cases=("$@")

fail() {
    echo "$*" >&2
    exit 1
}

skip() {
    echo "$*" >"$scratch/skipped"
    exit $SKIPPED
}

# need PROGRAM...: skips the case where one is not installed.
need() {
    local program
    for program; do
        command -v "$program" >/dev/null || skip "$program is not installed"
    done
}

# need_shared PATH: skips the case unless $FADECAST_SHARED/PATH exists.
need_shared() {
    [[ -e $FADECAST_SHARED/$1 ]] || skip "$1 is absent; FADECAST_SHARED names the reference data"
}

expect_equal() {
    [[ $1 == "$2" ]] || fail "got \"$1\", expected \"$2\""
}

# expect_text FILE TEXT
expect_text() {
    grep -qF -- "$2" "$1" || fail "$1 does not mention \"$2\": $(tail -n 20 "$1")"
}

# expect_json FILE CONDITION: the jq condition holds.
expect_json() {
    jq -e "$2" "$1" >/dev/null || fail "$1 fails $2: $(jq -c . "$1")"
}

# expect_error STATUS TEXT COMMAND...: exits with the status, and with one line that has the text.
expect_error() {
    local wanted=$1 text=$2 status=0
    shift 2
    timeout $PATIENCE_SECONDS "$@" >/dev/null 2>error.txt || status=$?
    ((status == wanted)) || fail "$* exited with $status, not $wanted: $(cat error.txt)"
    expect_text error.txt "$text"
    (($(wc -l <error.txt) == 1)) || fail "$* printed more than one line: $(cat error.txt)"
}

# wait_until COMMAND...
wait_until() {
    local limit=$((SECONDS + PATIENCE_SECONDS))
    until "$@"; do
        ((SECONDS < limit)) || fail "gave up waiting for: $*"
        sleep 0.05
    done
}

# wait_for_text FILE TEXT
wait_for_text() {
    wait_until grep -qsF -- "$2" "$1"
}

# start NAME COMMAND...: runs it in the background, with its output in NAME.log and its process id
# in ${pids[NAME]}. It is killed at the end of the case.
declare -A pids
start() {
    local name=$1
    shift
    : >"$name.log"
    "$@" >>"$name.log" 2>&1 &
    pids[$name]=$!
}

has_ended() {
    ! kill -0 "${pids[$1]}" 2>/dev/null
}

has_logged() {
    grep -qF -- "$2" "$1.log" && return
    ! has_ended "$1" || grep -qF -- "$2" "$1.log" || fail "$1 ended before it said \"$2\""
    return 1
}

# wait_for_log NAME TEXT
wait_for_log() {
    wait_until has_logged "$@"
}

# expect_exit NAME STATUS: waits for the end of what `start` began.
expect_exit() {
    local status=0
    wait_until has_ended "$1"
    wait "${pids[$1]}" || status=$?
    unset "pids[$1]"
    ((status == $2)) || fail "$1 exited with $status, not $2"
}

# stop NAME: SIGTERM must end it with status 0.
stop() {
    kill -TERM "${pids[$1]}"
    expect_exit "$1" 0
}

# Sets $port to a UDP port that nothing else takes during the case, for a program that cannot pick
# its own or that must come back to it. It is even, and the next three are free too, as RTP wants.
reserve_port() {
    need python3
    start port_holder python3 "$FADECAST_SOURCE/tests/system/hold_port.py"
    wait_for_log port_holder "port "
    # shellcheck disable=SC2034 # for the caller
    port=$(cut -d' ' -f2 port_holder.log)
}

# is_bound PORT: by a UDP socket.
is_bound() {
    grep -qsE "^ *[0-9]+: [0-9A-F]+:$(printf %04X "$1") " /proc/net/udp /proc/net/udp6
}

# has_own_network PID
has_own_network() {
    [[ $(readlink "/proc/$1/ns/net") != "$(readlink /proc/self/ns/net)" ]]
}

# make_key FILE
make_key() {
    (umask 077 && fadecast keygen >"$1")
}

# make_clip FILE FRAMES [SIZE [FFMPEG OPTION...]]: a moving picture at 30 fps.
make_clip() {
    ffmpeg -nostdin -v error -f lavfi -i "testsrc2=size=${3:-176x144}:rate=30" -frames:v "$2" \
        -pix_fmt yuv420p "${@:4}" "file:$1"
}

# count_packets FILE FILTER...: a JSON list of how many packets tshark matches with each filter.
# Port 5004 is RTP.
count_packets() {
    local IFS=,
    tshark -r "$1" -o ip.check_checksum:TRUE -d udp.port==5004,rtp -d rtp.pt==96,h264 -q \
        -z "io,stat,0,${*:2}" 2>/dev/null |
        awk -F'|' '/<>/ { for (i = 3; i < NF - 1; i += 2) if ($i ~ /[0-9]/) print $i }' | jq -sc .
}

# frame_sums VIDEO: the MD5 of each picture, one on each line.
frame_sums() {
    ffmpeg -nostdin -v error -i "$1" -fps_mode passthrough -pix_fmt yuv420p -f framemd5 - |
        awk '!/^#/ { print $NF }'
}

count_frames() {
    ffprobe -v error -select_streams v:0 -count_frames -show_entries stream=nb_read_frames \
        -of default=nw=1:nk=1 "file:$1"
}

end_case() {
    local status=$? pid
    for pid in "${pids[@]}"; do
        kill -KILL "$pid" 2>/dev/null || true
    done
    wait 2>/dev/null
    ((status == 0)) || tail -n 15 -- *.log 2>/dev/null || true
    exit $status
}

run_case() {
    cd "$(mktemp -d "$scratch/case.XXXXXX")" || exit
    trap end_case EXIT
    trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
    set -eE
    "$1"
}

# A real-time case that fails while the daemons report a shortage of CPU gets two more tries.
was_starved() {
    grep -qE 'the CPU falls short|late for want of CPU [1-9]' "$scratch/output"
}

run_cases() {
    local name status failures=0
    scratch=$(mktemp -d "${TMPDIR:-/tmp}/fadecast-test.XXXXXX") || exit
    trap 'rm -rf "$scratch"' EXIT
    ((${#chosen_cases[@]} == 0)) || set -- "${chosen_cases[@]}"
    for name; do
        # Testing the subshell's status directly would switch `set -e` off inside it.
        for _ in 1 2 3; do
            (run_case "$name") >"$scratch/output" 2>&1
            status=$?
            if ((status == 0)) || ! was_starved; then break; fi
        done
        if ((status == 0)); then
            echo "ok - ${name//_/ }"
        elif ((status == SKIPPED)) && [[ -e $scratch/skipped ]]; then
            echo "ok - ${name//_/ } # SKIP $(cat "$scratch/skipped")"
            rm "$scratch/skipped"
        else
            echo "not ok - ${name//_/ }"
            sed 's/^/#   /' "$scratch/output"
            failures=$((failures + 1))
        fi
    done
    ((failures == 0))
}

# For cases that mostly wait: deals them out to three groups.
run_cases_side_by_side() {
    local cases=("$@") groups=() mine group at status=0
    ((${#chosen_cases[@]} == 0)) || { run_cases; return; }
    for group in 0 1 2; do
        mine=()
        for ((at = group; at < $#; at += 3)); do
            mine+=("${cases[at]}")
        done
        run_cases "${mine[@]}" &
        groups+=($!)
    done
    for group in "${groups[@]}"; do
        wait "$group" || status=1
    done
    return $status
}
