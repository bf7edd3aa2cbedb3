#!/usr/bin/env bash
# What happens within one host is told as that: its sockets' drops, idle options, a port in use.
# shellcheck source=net_lib.sh disable=SC2154 # make_host sets the hosts' arrays
source "$(dirname "$0")/net_lib.sh"

readonly PLAIN=--set=link.phy=none
readonly MANY_PACKETS=(--set control.mode=fixed --set video.qp=10 --set video.payload-bytes=200
    --set protect.parity-percent=0)

# overflow NAME: it reads nothing for long enough to fill a small buffer.
overflow() {
    kill -STOP "${pids[$1]}"
    sleep 0.5
    kill -CONT "${pids[$1]}"
    wait_for_log "$1" "they overflowed the socket's buffer of 16 KiB; free the CPU"
}

an_overflow_of_the_socket_is_not_the_networks_loss() {
    need curl
    start_receiver $PLAIN --set call.socket-buffer-kb=16 --set web.listen=127.0.0.1:0 \
        --set playout.deadline-ms=2500 --once --frames-log frames.jsonl --summary summary.json
    start_small_sender "${MANY_PACKETS[@]}"
    wait_for_log receiver "call 1 starts"
    wait_for_log sender "kb/s"
    overflow receiver
    curl -sf "$(sed -n 's/.*dashboard is at //p' receiver.log)metrics" >metrics.txt
    grep -E '^fadecast_socket_drops_total.*cause="receive_buffer"\} [1-9]' metrics.txt
    stop sender
    expect_exit receiver 0
    expect_json summary.json '.packets.lost_in_hosts > 20 and .loss.before_repair == 0'
    expect_json summary.json '.socket.drops.receive_buffer >= .packets.lost_in_hosts'
    # The sender was told that they did not come.
    expect_json summary.json '.packets.resent > 20'
}

# The buffer holds it all, but past its deadline.
a_stall_of_the_receiver_is_not_the_networks_loss() {
    start_receiver $PLAIN --set playout.deadline-ms=800 --once --summary summary.json
    start_small_sender "${MANY_PACKETS[@]}"
    wait_for_log sender "kb/s"
    kill -STOP "${pids[receiver]}"
    sleep 1.5
    kill -CONT "${pids[receiver]}"
    stop sender
    expect_exit receiver 0
    expect_json summary.json '.packets.lost_in_hosts > 10 and .loss.before_repair == 0 and
        .socket.drops.receive_buffer == 0'
}

has_dropped_and_missed() {
    curl -sf "$(sed -n 's/.*dashboard is at //p' receiver.log)api/summary" |
        jq -e '.link.cpu_dropped > 100 and .packets.missing_before_repair + .packets.lost_in_hosts > 500' >/dev/null
}

# Only the medium's thread stands still, under ptrace, until its queue has overflowed.
a_stall_of_the_emulated_link_is_not_the_networks_loss() {
    need curl
    start_receiver $PLAIN --set playout.deadline-ms=2500 --set web.listen=127.0.0.1:0 --once \
        --summary summary.json --set call.feedback=off
    # A sender that is short of CPU must skip frames, not send them late.
    start_small_sender "${MANY_PACKETS[@]}" --set control.max-kbps=20000 --set video.qp=4 \
        --set video.payload-bytes=100 --set input.fps=60 --set input.wait-ms=100
    wait_for_log receiver "call 1 starts"
    start tracer python3 "$FADECAST_SOURCE/tests/system/stall_thread.py" "${pids[receiver]}" medium
    wait_until grep -q . tracer.log
    ! grep -q refused tracer.log || skip "ptrace is not allowed"
    wait_until has_dropped_and_missed
    kill_now tracer
    stop sender
    expect_exit receiver 0
    expect_json summary.json '.packets.lost_in_hosts > 500 and .loss.before_repair == 0'
}

the_relay_counts_its_own_overflows() {
    start_receiver $PLAIN
    start link fadecast link --listen 127.0.0.1:0 --to "$address" --summary link.json $PLAIN \
        --set call.socket-buffer-kb=16
    wait_for_log link relaying
    address=$(sed -n 's/.*relaying \([^ ]*\) to.*/\1/p' link.log)
    start_small_sender "${MANY_PACKETS[@]}"
    wait_for_log sender "kb/s"
    overflow link
    stop link
    expect_json link.json '.relay.drops.receive_buffer > 20 and .forward.drops.loss == 0'
}

what_the_sender_could_not_send_is_not_the_networks_loss() {
    need tc
    make_two_hosts
    on near "tc qdisc add dev wire root tbf rate 120kbit burst 3000 limit 3000"
    receiver_on far receiver --listen 192.0.2.2:5004 --once --summary summary.json $PLAIN
    sender_on near sender --to 192.0.2.2:5004 --summary sender.json --set input.frames=60 \
        "${MANY_PACKETS[@]}" --set repair.retransmit=off
    expect_call_to_end
    expect_text sender.log "its interface does not send them fast enough"
    expect_json sender.json '.socket.drops.send_queue > 20'
    expect_json summary.json '.packets.lost_in_hosts > 20 and .loss.before_repair == 0'
}

a_smaller_buffer_than_was_asked_for_is_named() {
    need setpriv
    local limit_kb=$(($(cat /proc/sys/net/core/rmem_max) / 1024))
    ((limit_kb < 262144)) || skip "net.core.rmem_max is above the option's range"
    local more=(--set "call.socket-buffer-kb=$((2 * limit_kb))" "$PLAIN")
    make_two_hosts
    receiver_on far privileged --listen 192.0.2.2:5004 --summary privileged.json "${more[@]}"
    far+=(setpriv --bounding-set -net_admin)
    receiver_on far receiver --listen 192.0.2.2:5006 --quiet --summary summary.json "${more[@]}"
    sender_on near sender --to 192.0.2.2:5006
    wait_for_log receiver "buffer is $limit_kb KiB, not the $((2 * limit_kb)) asked for"
    expect_text receiver.log "sysctl -w net.core.rmem_max=$((2048 * limit_kb))"
    start link "${far[@]}" fadecast link --listen 192.0.2.2:6004 --to 192.0.2.2:5004 "${more[@]}"
    wait_for_log link "warning: the socket's buffer is $limit_kb KiB"
    wait_for_log privileged "listening on"
    stop receiver
    stop privileged
    expect_json summary.json ".socket.receive_buffer_bytes == 1024 * $limit_kb"
    expect_json privileged.json ".socket.receive_buffer_bytes == 2048 * $limit_kb"
}

# unread READ UNREAD PROGRAM...: of two settings, only the second draws a warning.
unread() {
    "${@:3}" --print-config --set "$1" --set "$2" >/dev/null 2>warnings.txt
    expect_text warnings.txt "--set ${2%=*} has no effect: this program does not read it"
    expect_equal "$(wc -l <warnings.txt)" 1
}

a_setting_that_the_program_does_not_read_draws_a_warning() {
    unread video.qp=30 link.phy=none fadecast-sender
    expect_text warnings.txt "the receiver does"
    unread input.size=64x48 Control.Max_kbps=500 fadecast-receiver
    expect_text warnings.txt "the sender does"
    unread path.netem=none playout.deadline-ms=100 fadecast link
    unread link.snr-db=3 path.netem=none fadecast phy
    unread rohc.mode=u video.qp=30 fadecast rohc
    unread input.fps=25 video.qp=30 fadecast report
    unread link.snr-db=3 web.listen=off fadecast simulate
    unread video.qp=30 input.wait-ms=5 fadecast sweep
    # One file serves both ends.
    echo "link.snr-db = 3" >call.conf
    expect_equal "$(fadecast-sender --config call.conf --print-config 2>&1 >/dev/null)" ""
}

a_dashboard_on_another_port_says_so() {
    make_host here
    make_key call.key
    receiver_on here first --listen 127.0.0.1:0 --set web.listen=auto
    wait_for_log first "the dashboard is at http://127.0.0.1:8480/"
    receiver_on here second --listen 127.0.0.1:0 --set web.listen=auto --quiet
    wait_for_log second "warning: 127.0.0.1:8480 is taken, so the dashboard has port"
    expect_no_text first.log "is taken"
}

run_cases an_overflow_of_the_socket_is_not_the_networks_loss the_relay_counts_its_own_overflows \
    a_stall_of_the_receiver_is_not_the_networks_loss \
    a_stall_of_the_emulated_link_is_not_the_networks_loss \
    what_the_sender_could_not_send_is_not_the_networks_loss \
    a_smaller_buffer_than_was_asked_for_is_named \
    a_setting_that_the_program_does_not_read_draws_a_warning a_dashboard_on_another_port_says_so
