# shellcheck shell=bash
# For tests that run both daemons on loopback.
# shellcheck source=lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# Room for a loaded machine and for the sanitizers.
readonly RELAXED_RECEIVER=(--set playout.deadline-ms=1500)
readonly RELAXED_SENDER=(--set input.wait-ms=1000)

# listening_address NAME: of a receiver that has logged it.
listening_address() {
    sed -n 's/.*listening on //p' "$1.log"
}

# start_receiver [OPTION...]: listens on $listen, or else on a free port, and sets $address.
start_receiver() {
    [[ -e call.key ]] || make_key call.key
    start receiver fadecast-receiver --listen "${listen:-127.0.0.1:0}" --key-file call.key \
        "${RELAXED_RECEIVER[@]}" "$@"
    wait_for_log receiver "listening on"
    address=$(listening_address receiver)
}

# For a case whose sender runs while no receiver does: every receiver gets the same $address.
reserve_address() {
    reserve_port
    listen=127.0.0.1:$port
    address=$listen
    make_key call.key
}

# start_sender [OPTION...]
start_sender() {
    start sender fadecast-sender --to "$address" --key-file call.key "${RELAXED_SENDER[@]}" "$@"
}

# start_small_sender [OPTION...]: a small test pattern, which is also `--reference test` with
# $SMALL.
readonly SMALL=--set=input.size=96x64
start_small_sender() {
    start_sender --input test $SMALL "$@"
}

# Logs what comes to the socket `notify`, which stands in for systemd's.
start_manager() {
    start manager python3 -uc 'import socket
manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
manager.bind("notify")
print("bound")
while True:
    print(manager.recv(4096).decode())'
    wait_for_log manager bound
}

kill_now() {
    kill -KILL "${pids[$1]}"
    expect_exit "$1" 137
}

expect_call_to_end() {
    expect_exit sender 0
    expect_exit receiver 0
}

# has_lines FILE COUNT: at least so many.
has_lines() {
    [[ -e $1 ]] && (($(wc -l <"$1") >= $2))
}

# count_clean FILE: the frames of a JSON frames log that were shown just as they were coded.
count_clean() {
    grep -c '"shown":"clean"' "$1" || true
}

has_clean() {
    (($(count_clean "$1") >= $2))
}

# wait_for_video FILE: until ten more such frames are in the log.
wait_for_video() {
    wait_until has_clean "$1" $(($(count_clean "$1") + 10))
}
