#!/bin/bash
# `fadecast link -- COMMAND` on the host `near`, which can reach only the host `far`.
# shellcheck disable=SC2016,SC2154 # the command's shell expands; make_host sets the hosts' arrays
# shellcheck source=tests/system/link_lib.sh
source "$(dirname "$0")/link_lib.sh"

# A user without any capability, who needs no account and can reach the build.
readonly PLAIN_USER=(unshare --user --map-user=1000 --map-group=1000)
unset http_proxy all_proxy ALL_PROXY

# make_near: sets `link` to the command up to its options, for a plain user.
make_near() {
    need_tun
    "${PLAIN_USER[@]}" true 2>/dev/null || skip "there are no user namespaces"
    make_two_hosts
    head -c 100000 /dev/urandom >blob
    link=("${near[@]}" "${PLAIN_USER[@]}" fadecast link --summary link.json)
}

# serve HOST ADDRESS
serve() {
    need python3 curl
    local -n host=$1
    start "server-$2" "${host[@]}" python3 "$FADECAST_SOURCE/tests/system/link_servers.py" "$2"
    wait_for_log "server-$2" ready
}

# behind SCRIPT OPTION...
behind() {
    timeout 100 "${link[@]}" "${@:2}" -- bash -exc "$1"
}

curl_and_udp_reach_loopback_and_other_hosts() {
    make_near
    serve near 127.0.0.1
    serve near ::1
    serve far 192.0.2.2
    serve far 2001:db8::2
    behind 'test "$(id -u)" = 1000; grep -q "CapEff:.0*$" /proc/self/status
        for host in $FADECAST_HOST [$FADECAST_HOST6] 192.0.2.2 [2001:db8::2]; do
            curl -sS http://$host/blob | cmp - blob
            exec 3<>/dev/udp/$(tr -d [] <<<$host)/7; echo hello >&3; test "$(head -n 1 <&3)" = hello
        done' --mode auto
    expect_json link.json '.reverse.delivered_bytes > 400000 and .forward.delivered_bytes < 100000'
}

a_command_needs_no_tun_device() {
    make_near
    serve near 127.0.0.1
    serve far 2001:db8::2
    echo "nameserver 127.0.0.53" >resolv.conf
    "${near[@]}" mount -t tmpfs none /dev/net
    behind true
    expect_json link.json '.forward.offered == 0'
    behind 'curl -sS http://$FADECAST_HOST/blob | cmp - blob
        ping -c 1 -w 50 $FADECAST_HOST6 >ping.txt
        cat blob >/dev/tcp/2001:db8::2/9' --mode auto --set 'path.netem=delay 5ms'
    expect_trips ping.txt 10
    wait_until test -e received
    cmp received blob
    expect_json link.json '.relay.drops.oversized == 0 and .forward.delivered_bytes > 100000'
}

ping_crosses_the_link_as_root_and_as_a_plain_user() {
    make_near
    local script='for host in $FADECAST_HOST $FADECAST_HOST6 192.0.2.2 2001:db8::2; do
        ping -c 1 -w 50 $host >ping-$host.txt; done' file
    "${near[@]}" fadecast link --set 'path.netem=delay 15ms' -- sh -ec "$script"
    for file in ping-*.txt; do expect_trips "$file" 30; done
    behind '! ping -c 1 -w 1 -s 3000 192.0.2.2' 2>link.log
    expect_text link.log "a fragmented packet was dropped"
    behind '! ping -c 1 -w 50 192.0.2.2' >ping.txt 2>link.log
    expect_text ping.txt "Packet filtered"
    expect_text link.log net.ipv4.ping_group_range
    on near 'echo 0 0 >/proc/sys/net/ipv4/ping_group_range'
    behind "$script; ! ping -c 1 -w 1 192.0.2.9" --set 'path.netem=delay 25ms'
    for file in ping-*.txt; do expect_trips "$file" 50; done
}

names_resolve_wherever_the_name_server_is() {
    make_near
    echo "hosts: dns" >nsswitch.conf
    serve far 192.0.2.2
    local server
    for server in 127.0.0.53 ::1 127.0.0.1 192.0.2.2; do
        [[ $server == 192.0.2.2 ]] || serve near $server
        echo "nameserver $server" >resolv.conf
        behind 'curl -sS -4 http://far.test/hosts
            RES_OPTIONS=use-vc getent hosts far.test | grep 2001:db8::2' --mode 54
        expect_equal "$("${near[@]}" cat /etc/resolv.conf)" "nameserver $server"
    done
}

failures_to_connect_look_as_they_would() {
    make_near
    serve far 192.0.2.2
    behind '(exec 3<>/dev/tcp/192.0.2.2/81) 2>refused.txt || true
        (exec 3<>/dev/tcp/198.51.100.1/80) 2>unreachable.txt || true
        exec 3<>/dev/tcp/192.0.2.2/13; echo >&3; ! cat <&3 >got 2>reset.txt' \
        --set link.phy=none --set 'path.reverse=rate 1mbit'
    expect_text refused.txt "Connection refused"
    expect_text unreachable.txt "Network is unreachable"
    expect_text reset.txt "Connection reset"
    head -c 20000 blob | cmp - got
}

an_upload_outlives_its_command_and_a_bad_path() {
    make_near
    serve far 192.0.2.2
    behind 'cat blob >/dev/tcp/192.0.2.2/9' --set link.phy=none \
        --set 'path.netem=delay 5ms rate 2mbit loss 2% corrupt 2% duplicate 2%'
    wait_until test -e received
    cmp received blob
    rm received
    behind 'echo short >/dev/tcp/192.0.2.2/9' --set link.phy=none \
        --set 'path.forward=delay 50ms at 10ms loss 100% at 500ms loss 0%'
    wait_until test -e received
    expect_equal "$(cat received)" short
}

# A sender that ignored loss would have most of its packets dropped.
tcp_fills_the_queue_and_backs_off() {
    make_near
    serve far 192.0.2.2
    head -c 3000000 /dev/zero >large
    behind 'curl -sS http://192.0.2.2/large | cmp - large' --set link.phy=none \
        --set 'path.netem=delay 2ms rate 10mbit limit 5'
    expect_json link.json '.reverse | .drops.queue + .drops.cpu > 0 and .delivered > 0.6 * .offered'
    behind 'exec 3<>/dev/tcp/192.0.2.2/9; ss -tio >socket.txt' --mode 54
    expect_text socket.txt " sack "
}

the_commands_streams_status_and_words_are_its_own() {
    make_near
    local status=0
    expect_equal "$(echo in | "${link[@]}" -- sh -c 'cat; echo "$@"' - --help srt://a?passphrase=b)" \
        $'in\n--help srt://a?passphrase=b'
    behind 'exit 7' || status=$?
    expect_equal $status 7
    start absent "${link[@]}" -- absent-program
    expect_exit absent 127
    expect_text absent.log "cannot run absent-program"
    local state='grep -E "^Sig(Blk|Ign)" /proc/self/status; ls /proc/self/fd; ulimit -n'
    expect_equal "$("${link[@]}" -- sh -c "$state")" "$(sh -c "$state")"
    expect_error 1 'cannot write absent/link.json' "${link[@]}" --summary absent/link.json -- touch ran
    [[ ! -e ran ]]
    expect_error 1 'cannot make a user namespace' "${near[@]}" unshare --user fadecast link -- true
}

what_a_stalled_relays_socket_drops_is_counted() {
    make_near
    start flood "${far[@]}" python3 -c 'import os, signal, socket
server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
server.bind(("192.0.2.2", 7))
print("ready", flush=True)
relay, client = server.recvfrom(20)
os.kill(int(relay), signal.SIGSTOP)
for _ in range(500):
    server.sendto(bytes(1000), client)
os.kill(int(relay), signal.SIGCONT)'
    wait_for_log flood ready
    start link "${link[@]}" --set link.phy=none --set call.socket-buffer-kb=64 -- bash -c '
        ps -o ppid= $PPID >/dev/udp/192.0.2.2/7; exec sleep 200'
    expect_exit flood 0
    kill -TERM "${pids[link]}"
    expect_exit link 143
    expect_json link.json '.relay.drops.receive_buffer > 100'
}

udp_ports_beyond_the_limit_are_refused_and_the_others_go_on() {
    (($(ulimit -Hn) > 5000)) || skip "too few files may be open"
    make_near
    serve far 192.0.2.2
    timeout 100 "${link[@]}" --set link.phy=none -- python3 -c 'import socket
def send_from(port, to):
    client = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    client.bind(("", port))
    client.sendto(b"hello", ("192.0.2.2", to))
    return client
first = send_from(10000, 7)
assert first.recv(9) == b"hello"
for port in range(10001, 14100):
    send_from(port, 5).close()
    if port % 100 == 0 or port == 14099:
        first.sendto(b"again", ("192.0.2.2", 7))
        assert first.recv(9) == b"again"' 2>link.log
    expect_json link.json '.relay.drops.client_limit == 4'
    expect_text link.log "4096 UDP ports"
}

is_gone() {
    ! kill -0 "$1" 2>/dev/null
}

nothing_is_left_however_it_ends() {
    make_near
    local ending
    for ending in TERM:143 USR1:5 KILL:137; do
        rm -f stray
        start link "${link[@]}" -- bash -c 'trap "exit 5" USR1
            setsid sh -c "trap \"\" TERM; echo \$\$ >stray; exec sleep 200" & wait'
        wait_until test -s stray
        kill -"${ending%:*}" "${pids[link]}"
        expect_exit link "${ending#*:}"
        [[ $ending != KILL:* ]] || wait_until is_gone "$(cat stray)"
        is_gone "$(cat stray)"
    done
    on near 'ip -o link' >links.txt
    expect_no_text links.txt fadecast
}

run_cases curl_and_udp_reach_loopback_and_other_hosts ping_crosses_the_link_as_root_and_as_a_plain_user \
    names_resolve_wherever_the_name_server_is failures_to_connect_look_as_they_would \
    an_upload_outlives_its_command_and_a_bad_path tcp_fills_the_queue_and_backs_off \
    a_command_needs_no_tun_device what_a_stalled_relays_socket_drops_is_counted \
    udp_ports_beyond_the_limit_are_refused_and_the_others_go_on \
    the_commands_streams_status_and_words_are_its_own nothing_is_left_however_it_ends
