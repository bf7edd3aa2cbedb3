#!/bin/bash
# `fadecast link --tun`, and the dashboard of `fadecast link`.
# shellcheck disable=SC2154 # make_host sets the hosts' arrays
# shellcheck source=tests/system/link_lib.sh
source "$(dirname "$0")/link_lib.sh"

readonly URL=http://127.0.0.1:8482

moved_devices_carry_ipv4_and_ipv6() {
    need tshark
    start_tun --mode auto --set 'path.netem=delay 20ms' --pcap air.pcap
    local address
    for address in 192.0.2.2 2001:db8::2; do
        "${near[@]}" ping -c 2 -i 0.2 -w 50 -s 3000 $address >ping.txt
        expect_trips ping.txt 40
    done
    stop link
    expect_json link.json '.forward.delivered >= 12 and .reverse.delivered >= 12'
    count_packets air.pcap 'icmp.type==8' 'icmpv6.type==129' '_ws.malformed' >counts.json
    expect_json counts.json '.[0] >= 2 and .[1] >= 2 and .[2] == 0'
    on near 'ip -o link' >links.txt
    expect_no_text links.txt fade1
}

iperf3_crosses_by_tcp_and_udp_at_an_mcs_that_works() {
    start_tun --mode auto --set link.snr-db=6
    start_iperf far
    "${near[@]}" timeout 50 iperf3 --client 192.0.2.2 --bytes 1M --json >tcp.json
    expect_json tcp.json '.end.sum_received.bytes > 0'
    wait_for_log iperf "test #2"
    "${near[@]}" timeout 50 iperf3 --client 2001:db8::2 --udp --bitrate 1M --bytes 60K --json >udp.json
    expect_json udp.json '.end.sum_received.bytes > 0'
    stop link
    expect_json link.json '.forward | .mcs_rate_kbps > 6000 and .mcs_rate_kbps < 20000'
}

# 50 packets a second never fill the queue, but those of a stall do.
drops_after_a_stall_are_not_the_links() {
    start_tun --mode 54 --set mac.queue-packets=10
    "${near[@]}" ping -c 1 -w 50 192.0.2.2 >/dev/null
    start ping "${near[@]}" ping -i 0.02 -w 100 192.0.2.2
    wait_for_log ping icmp_seq=3
    kill -STOP "${pids[link]}"
    sleep 1.5
    kill -CONT "${pids[link]}"
    wait_for_log link "the CPU falls short"
    wait_until status_holds summary '.forward.drops.cpu > 0'
    stop link
    expect_json link.json '.forward.drops.air_queue == 0 and .relay.cpu.stalled_s > 1.4'
}

# status_holds ROUTE CONDITION
status_holds() {
    "${middle[@]}" curl -sf "$URL/api/$1" | jq -e "$2" >/dev/null
}

# expect_http STATUS ROUTE CURL_OPTION...
expect_http() {
    expect_equal "$("${middle[@]}" curl -s -o answer.json -w '%{http_code}' "$URL$2" "${@:3}")" "$1"
}

the_dashboard_steers_the_link_under_the_rules_of_access() {
    (umask 077 && echo 0123456789abcdef >token)
    start_tun --mode auto --set web.token-file=token
    local json=(-H 'Content-Type: application/json') token=(-H 'Authorization: Bearer 0123456789abcdef')
    "${middle[@]}" ss -Hltn >ports.txt
    ! grep -E ':848[01] ' ports.txt || fail "it took the port of a receiver's page or a sender's"
    expect_http 401 /
    expect_http 401 /api/config "${json[@]}" -d '{"link.snr-db": 1}'
    expect_http 200 /link.js
    expect_http 403 /api/status "${token[@]}" -H 'Origin: http://other.test'
    expect_http 415 /api/config "${token[@]}" -d '{"link.snr-db": 1}'
    expect_http 405 /api/status "${token[@]}" -d '{}'
    expect_http 404 /api/frames "${token[@]}"
    local refused
    for refused in '"path.netem": "@token"' '"link.phy": "none"' '"video.qp": 30' '"path.netem": "rate 1Mb"'; do
        expect_http 400 /api/config "${token[@]}" "${json[@]}" -d "{\"link.snr-db\": 1, $refused}"
    done
    expect_http 200 /api/config "${token[@]}" "${json[@]}" -d '{"path.netem": "delay 30ms"}'
    "${near[@]}" ping -c 1 -w 50 192.0.2.2 >ping.txt
    expect_trips ping.txt 60
    expect_http 200 /api/report "${token[@]}"
    expect_json answer.json '.config | .link."snr-db" == 25 and .mac."queue-packets" == 100'
    expect_json answer.json '.status.forward | .throughput_kbps > 0 and .loss == 0 and (.snr_db - 25 | fabs) < 0.1'
}

the_page_shows_and_steers_both_directions() {
    need chromium python3
    start_tun --mode auto
    start ping "${near[@]}" ping -q -i 0.02 -w 250 192.0.2.2
    "${middle[@]}" python3 -B "$FADECAST_SOURCE/tests/system/link_page.py" $URL
    status_holds config '.link.channel == "chayat"'
}

bad_input_gets_one_message() {
    need_tun
    make_host near
    local link=("${near[@]}" fadecast link)
    expect_error 2 'two different names' "${link[@]}" --tun a
    expect_error 2 'two different names' "${link[@]}" --tun a,a
    expect_error 2 'longer than 15 bytes' "${link[@]}" --tun a,sixteen-letters-
    expect_error 2 "cannot be a device's name" "${link[@]}" --tun a,b/c
    expect_error 1 'there is a device "lo" already' "${link[@]}" --tun a,lo
    expect_error 2 'give one of' "${link[@]}" --tun a,b -- true
    expect_error 2 'comes after --' "${link[@]}" true
    expect_error 2 '--retries 0 asks for none' "${link[@]}" --tun a,b --mode auto --retries 0
    expect_error 1 'CAP_NET_ADMIN' "${near[@]}" unshare --user fadecast link --tun a,b
    start link "${link[@]}" --tun a,b
    wait_for_log link relaying
    on near 'ip link delete dev b'
    expect_exit link 1
    expect_text link.log "b was deleted"
    "${near[@]}" mount -t tmpfs none /dev/net
    expect_error 1 'cannot open /dev/net/tun: No such file' "${link[@]}" --tun a,b
}

run_cases moved_devices_carry_ipv4_and_ipv6 iperf3_crosses_by_tcp_and_udp_at_an_mcs_that_works \
    drops_after_a_stall_are_not_the_links the_dashboard_steers_the_link_under_the_rules_of_access \
    the_page_shows_and_steers_both_directions bad_input_gets_one_message
