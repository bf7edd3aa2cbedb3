#!/usr/bin/env bash
# Calls between hosts: loss, firewalls, names and NAT; and a two-way call.
# shellcheck source=net_lib.sh disable=SC2154 # make_host sets the hosts' arrays
source "$(dirname "$0")/net_lib.sh"

readonly PLAIN=--set=link.phy=none
# For cases that wait for clean frames, however many others come.
readonly SOON=--set=playout.deadline-ms=400

a_call_crosses_a_lossy_network() {
    make_two_hosts
    local host
    for host in near far; do
        filter $host "meta l4proto udp numgen inc mod 11 == 5 drop"
    done
    receiver_on far receiver --listen 192.0.2.2:5004 --once --summary summary.json $PLAIN
    sender_on near sender --to 192.0.2.2:5004 --set input.frames=90
    expect_call_to_end
    expect_json summary.json '.frames == 90 and .shown.clean == 90 and .loss.before_repair > 0.03'
    expect_json summary.json '.packets.lost_in_hosts == 0'
}

# near's firewall passes only what answers it, and so nothing from far's usual address.
answers_leave_from_the_address_that_was_called() {
    make_two_hosts
    filter near "meta l4proto udp ct state != established drop"
    start link "${far[@]}" fadecast link $PLAIN --listen '[::]:6003' --to 127.0.0.1:5003 \
        --listen '[::]:6004' --to 127.0.0.1:5004
    local call short=--set=input.frames=10
    local listen=(0.0.0.0 '[::]' '[::]' 127.0.0.1 127.0.0.1)
    local to=(192.0.2.3:5000 192.0.2.3:5001 '[2001:db8::3]:5002' 192.0.2.3:6003 '[2001:db8::3]:6004')
    local radio=(--set=link.seed=2 --set=link.phy=80211a --set=link.snr-db=30 --once "$PLAIN")
    for call in 0 1 2 3 4; do
        receiver_on far receiver$call --listen "${listen[call]}:500$call" --once \
            --summary $call.json "${radio[call]}"
        sender_on near sender$call --to "${to[call]}" $short --summary sender$call.json
    done
    sender_on far sender5 --listen '[::]:5005' $short --summary sender5.json
    receiver_on near receiver5 --to 192.0.2.3:5005 --once --summary 5.json $PLAIN
    for call in 0 1 2 3 4 5; do
        expect_exit sender$call 0
        expect_exit receiver$call 0
        expect_json $call.json '.frames == 10'
        expect_json sender$call.json '.packets.feedback > 0'
    done
    stop link
    # The others chose their radio, or were called from their own host.
    expect_equal "$(grep -l 'crosses the emulated radio' receiver?.log)" receiver0.log
}

a_name_is_waited_for_and_followed_to_the_address_that_answers() {
    make_two_hosts
    on far "ip address add 192.0.2.4/24 dev wire"
    filter far "ip daddr 192.0.2.2 udp dport 5004 drop"
    receiver_on far receiver --listen 192.0.2.3:5004 --frames-log first.jsonl $PLAIN $SOON
    sender_on near sender --to studio.test:5004
    wait_for_log sender 'no answer from studio.test:5004: cannot resolve "studio.test"'
    # A closed port, then silence, then the receiver.
    printf '%s studio.test\n' 2001:db8::2 192.0.2.2 192.0.2.3 >hosts
    wait_for_log sender "reached 192.0.2.3:5004"
    wait_for_video first.jsonl

    kill_now receiver
    echo "192.0.2.4 studio.test" >hosts
    receiver_on far receiver --listen 192.0.2.4:5004 --frames-log second.jsonl $PLAIN $SOON
    wait_for_video second.jsonl
    stop sender
}

the_relay_goes_on_to_a_names_next_address() {
    make_two_hosts
    printf '%s studio.test\n' 2001:db8::2 192.0.2.2 >hosts
    receiver_on far receiver --listen 192.0.2.2:5004 --once --summary summary.json $PLAIN $SOON
    start link "${near[@]}" fadecast link $PLAIN --listen 127.0.0.1:6004 --to studio.test:5004
    sender_on near sender --to 127.0.0.1:6004 --set input.frames=10
    expect_call_to_end
    expect_json summary.json '.frames == 10'
}

# The units restart on status 1, and never on 2.
what_may_yet_appear_is_no_fault_of_usage() {
    make_two_hosts
    local receiver=("${near[@]}" fadecast-receiver --key-file call.key)
    local sender=("${near[@]}" fadecast-sender --input test)
    expect_error 1 'does not have that address' "${receiver[@]}" --listen 192.0.2.77:5004
    expect_error 1 '--listen: cannot resolve' "${receiver[@]}" --listen studio.test:5004
    expect_error 1 'cannot resolve' "${receiver[@]}" --listen '[fe80::1%absent]:5004'
    expect_error 1 'web.listen: cannot resolve' "${receiver[@]}" --listen 127.0.0.1:0 \
        --set web.listen=studio.test:80
    expect_error 1 '--to: cannot resolve' "${sender[@]}" --sdp out.sdp --to studio.test:5004
    expect_error 1 '--to: cannot resolve' "${near[@]}" fadecast link --listen 127.0.0.1:0 \
        --to studio.test:5004
    expect_error 2 'neither an address nor a name' "${receiver[@]}" --to 192.0.2.300:5004
    expect_error 2 'the sender must dial' "${sender[@]}" --sdp out.sdp --listen 127.0.0.1:0
}

silence_is_explained_in_the_journal_and_the_status() {
    need python3
    make_two_hosts
    filter far "udp dport { 53, 5002 } drop"
    # All these callers would share one ICMP error a second.
    on far "echo 0 >/proc/sys/net/ipv4/icmp_ratelimit"
    echo "hosts: dns" >nsswitch.conf
    printf 'nameserver 192.0.2.2\noptions timeout:30 attempts:5\n' >resolv.conf
    start_manager
    export NOTIFY_SOCKET=$PWD/notify
    local -A causes=(
        [192.0.2.2:5001]="the port is closed"
        ['[2001:db8::2]:5001']="the port is closed"
        [192.0.2.2:5002]="nothing comes back (a firewall"
        [198.51.100.1:5004]="there is no route"
        [studio.test:5004]="the name has given no address yet"
    )
    local to
    for to in "${!causes[@]}"; do
        sender_on near "$to" --quiet --to "$to"
    done
    receiver_on near receiver --quiet --to 192.0.2.2:5003
    start link "${near[@]}" fadecast link $PLAIN --listen 127.0.0.1:6004 --to 192.0.2.2:5004
    sender_on near relayed --to 127.0.0.1:6004
    for to in "${!causes[@]}"; do
        wait_for_log "$to" "warning: no answer from $to: ${causes[$to]}"
        wait_for_log manager "STATUS=no answer from $to: ${causes[$to]}"
        stop "$to"
        expect_equal "$(wc -l <"$to.log")" 1
    done
    wait_for_log receiver "warning: no answer from 192.0.2.2:5003: the port is closed"
    wait_for_log manager "STATUS=no answer from 192.0.2.2:5003"
    wait_for_log link "warning: cannot reach 192.0.2.2:5004: the port is closed"
}

a_receiver_behind_nat_dials_and_outlasts_changes() {
    make_host home
    make_host router
    make_host studio
    join lan home 10.0.0.2/24 router 10.0.0.1/24
    join wan router 192.0.2.1/24 studio 192.0.2.2/24
    on home "ip route add 192.0.2.0/24 via 10.0.0.1"
    on router "echo 1 >/proc/sys/net/ipv4/ip_forward
        nft 'table ip nat { chain out { type nat hook postrouting priority 100; masquerade random; }; }'"
    make_key call.key
    local dial=(--to 192.0.2.2:5004 "$PLAIN" "$SOON" --set rtp.forward-secrecy=required)
    receiver_on home receiver "${dial[@]}" --frames-log first.jsonl
    # The unit passes an empty --to.
    sender_on studio sender --to '' --listen '[::]:5004'
    wait_for_video first.jsonl

    # With its address the router loses its mappings.
    on router "ip address del 192.0.2.1/24 dev wan; ip address add 192.0.2.9/24 dev wan"
    wait_for_log sender "the receiver is at 192.0.2.9:"
    wait_until has_clean first.jsonl $(($(count_clean first.jsonl) + 40))
    expect_no_text receiver.log "call 2"

    kill_now sender
    sender_on studio sender --listen '[::]:5004'
    wait_for_log receiver "call 2 starts"
    kill_now receiver
    receiver_on home receiver "${dial[@]}" --frames-log second.jsonl
    wait_for_video second.jsonl

    make_key other.key
    receiver_on home stranger "${dial[@]}" --key-file other.key
    expect_exit stranger 1
    expect_text stranger.log "wrong key: the sender holds a different key file"
    wait_for_log sender "wrong key: a receiver is calling"

    receiver_on home successor "${dial[@]}" --frames-log third.jsonl
    expect_exit receiver 1
    expect_text receiver.log "the sender has taken a call from another receiver"
    wait_for_video third.jsonl
    stop sender
    stop successor
}

# What the units would run for one end of conf/two-way, on loopback and with the test pattern.
two_pairs_make_a_two_way_call() {
    local end
    declare -A addresses
    for end in here there; do
        make_key "to-$end.key"
        start "receiver-$end" fadecast-receiver --listen 127.0.0.1:0 --key-file "to-$end.key" --once \
            --config "$FADECAST_SOURCE/conf/two-way/call.conf" --summary "$end.json" \
            "${RELAXED_RECEIVER[@]}"
        wait_for_log "receiver-$end" "listening on"
        addresses[$end]=$(listening_address "receiver-$end")
    done
    for end in here there; do
        start "sender-$end" fadecast-sender --to "${addresses[$end]}" --key-file "to-$end.key" \
            --config "$FADECAST_SOURCE/conf/two-way/call.conf" --input test "$SMALL" \
            --set input.frames=45 "${RELAXED_SENDER[@]}"
    done
    for end in here there; do
        expect_exit "sender-$end" 0
        expect_exit "receiver-$end" 0
        expect_json "$end.json" '.frames == 45 and .shown.clean == 45'
    done
}

run_cases_side_by_side \
    a_call_crosses_a_lossy_network answers_leave_from_the_address_that_was_called \
    a_name_is_waited_for_and_followed_to_the_address_that_answers \
    the_relay_goes_on_to_a_names_next_address what_may_yet_appear_is_no_fault_of_usage \
    silence_is_explained_in_the_journal_and_the_status \
    a_receiver_behind_nat_dials_and_outlasts_changes two_pairs_make_a_two_way_call
