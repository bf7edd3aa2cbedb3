#!/usr/bin/env bash
# Broadcasts between real daemons: to a list of addresses on loopback, and to multicast groups in
# network namespaces that have no way out.
# shellcheck source=net_lib.sh
source "$(dirname "$0")/net_lib.sh"

readonly TINY=--set=input.size=64x48
readonly BROADCAST=(--set call.delivery=broadcast --set broadcast.key-ms=500
    --set control.mode=fixed --input test "$TINY" --key-file call.key "${RELAXED_SENDER[@]}"
    "${RELAXED_RECEIVER[@]}")

# tune_in NAME ADDRESS [OPTION...]: runs a receiver, behind the words of $where if that is set.
tune_in() {
    [[ -e call.key ]] || make_key call.key
    start "$1" "${where[@]}" fadecast-receiver --listen "$2" --key-file call.key --once \
        --summary "$1.json" --frames-log "$1.jsonl" --reference test "$TINY" \
        --set web.listen=off "${RELAXED_RECEIVER[@]}" "${@:3}"
}
where=()

is_reported_by() {
    grep -qF " $1 reporting" sender.log
}

sixteen_receivers_play_one_transmission() {
    # Each datagram wakes sixteen processes, which on a loaded machine leaves time for few frames.
    local number addresses=() slow=--set=input.fps=4
    for number in {1..16}; do
        tune_in "r$number" 127.0.0.1:0 "$slow" --set link.snr-db=$((14 + number)) \
            --set link.seed="$number"
    done
    for number in {1..16}; do
        wait_for_log "r$number" "listening on"
        addresses+=("$(listening_address "r$number")")
    done
    start sender fadecast-sender --to "$(IFS=, && echo "${addresses[*]}")" "${BROADCAST[@]}" \
        "$slow" --set protect.modes=6 --summary sender.json
    # By then each has reported again since it first measured its channel.
    for number in {1..16}; do
        wait_until has_lines "r$number.jsonl" 6
    done
    wait_until is_reported_by 16
    stop sender
    for number in {1..16}; do
        expect_exit "r$number" 0
        expect_json "r$number.json" ".frames == $(jq .frames sender.json) and .calls == 1 and
            .psnr.mean > 30 and .link.forward.retries == 0 and .rohc.mode == \"u\" and
            .link.forward.offered == $(jq .link.forward.offered r1.json)"
    done
    expect_json sender.json '[.broadcast.reporters[].snr_db] | sort | to_entries |
        length == 16 and all(.value - .key - 15 | fabs < 1)'
}

a_receiver_joins_late_and_follows_a_restart() {
    reserve_address
    start sender fadecast-sender --to "$address" "${BROADCAST[@]}" --set link.phy=none
    wait_for_log sender " 1 s "
    tune_in late "$address" --set link.phy=none --set call.feedback=off --set call.timeout-s=60
    wait_for_video late.jsonl
    kill_now sender
    start sender fadecast-sender --to "$address" "${BROADCAST[@]}" --set link.phy=none \
        --set input.frames=20 --summary sender.json
    expect_exit sender 0
    expect_exit late 0
    head -n 1 late.jsonl >first.json
    expect_json first.json '.frame >= 15 and .frame % 15 == 0 and .shown == "clean" and .psnr_db > 30'
    expect_json late.json '.calls == 2 and .feedback.packets == 0'
    expect_json sender.json '.packets.feedback == 0'
    tail -n 20 late.jsonl | jq -s . >last.json
    expect_json last.json 'map(.frame) == [range(20)] and all(.shown == "clean")'
}

a_receiver_with_another_radio_says_so() {
    tune_in other 127.0.0.1:0
    wait_for_log other "listening on"
    start sender fadecast-sender --to "$(listening_address other)" "${BROADCAST[@]}" \
        --set link.coding=ldpc
    wait_for_log other "it is sent for another radio, and needs link.coding=ldpc"
    stop sender
    stop other
    expect_json other.json '.frames == 0 and .rejected.no_call > 0'
    expect_no_text sender.log "has no effect"
}

bad_senders_are_refused() {
    make_key call.key
    expect_error 2 "a broadcast needs --to" fadecast-sender --listen 127.0.0.1:0 "${BROADCAST[@]}"
    expect_error 2 "--to: " fadecast-sender --to 127.0.0.1:9,nonsense "${BROADCAST[@]}"
    expect_error 2 "at most 256 addresses" fadecast-sender \
        --to "$(seq -s, -f 127.0.0.1:%g 257)" "${BROADCAST[@]}"
    reserve_port
    expect_error 2 "no broadcast has" fadecast-sender --to "127.0.0.1:$port" "${BROADCAST[@]}" \
        --quiet --set rtp.forward-secrecy=required
}

routes_ipv6_groups() {
    [[ $(on "$1" "ip -6 route show table local") == *"ff00::/8 dev wire"* ]]
}

receivers_share_a_multicast_group() {
    make_two_hosts
    on near "ip route add 224.0.0.0/4 dev wire"
    on far "ip route add 224.0.0.0/4 dev wire"
    wait_until routes_ipv6_groups near
    wait_until routes_ipv6_groups far
    # Only what has the hop limit that was asked for gets in.
    filter far "ip daddr 239.255.0.1 ip ttl != 3 drop; ip6 daddr ff15::1 ip6 hoplimit != 3 drop"
    # shellcheck disable=SC2154 # make_host sets it
    where=("${far[@]}")
    local group name
    for group in 239.255.0.1:5004 "[ff15::1]:5004"; do
        for name in one two; do
            tune_in $name "$group" --set link.phy=none
            wait_for_log $name "listening on"
        done
        # shellcheck disable=SC2154
        start sender "${near[@]}" fadecast-sender --to "$group" "${BROADCAST[@]}" \
            --set link.phy=none --set broadcast.ttl=3 --summary sender.json
        wait_until is_reported_by 2
        stop sender
        for name in one two; do
            expect_exit $name 0
            expect_json $name.json ".frames == $(jq .frames sender.json) and .psnr.mean > 30"
        done
        rm ./*.json*
    done
    sender_on near call --to 239.255.0.1:5004
    wait_for_log call "for many, set call.delivery=broadcast"
}

run_cases_side_by_side sixteen_receivers_play_one_transmission \
    a_receiver_joins_late_and_follows_a_restart receivers_share_a_multicast_group \
    a_receiver_with_another_radio_says_so bad_senders_are_refused
