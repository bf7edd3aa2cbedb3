#!/bin/bash
# `fadecast link` between real sockets on loopback.
# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

peer=$FADECAST_SOURCE/tests/system/link_peer.py

start_echo() {
    need python3
    start echo python3 "$peer" echo
    wait_for_text echo.log port
    server=127.0.0.1:$(cut -d' ' -f2 echo.log)
}

# start_link OPTION...: relays to $server.
start_link() {
    start link fadecast link --listen 127.0.0.1:0 --to "$server" --summary link.json "$@"
    wait_for_text link.log relaying
}

# link_port [ROUTE]
link_port() {
    sed -n 's/.*relaying [^ ]*:\([0-9]*\) to.*/\1/p' link.log | sed -n "${1:-1}p"
}

# ask CLIENTS COUNT BYTES AWAITED [ROUTE]
ask() {
    python3 "$peer" ping "$(link_port "${5:-1}")" "${@:1:4}" >ping.json
}

clients_and_routes_share_one_bottleneck() {
    start_echo
    start_link --listen 127.0.0.1:0 --to "$server" --set link.phy=none \
        --set 'path.forward=delay 20ms rate 1mbit' --set 'path.reverse=delay 30ms'
    ask 4 5 972 20
    expect_json ping.json '.answers == 20 and .wrong == 0 and .trips_ms[0] >= 58'
    expect_json ping.json '.span_ms >= 20 * 8 + 50'
    ask 1 1 972 1 2
    stop link
    expect_json link.json '.forward.delivered == 21 and .reverse.delivered == 21'
    expect_json link.json '[.relay.clients[].reverse_bytes] == [4860, 4860, 4860, 4860, 972]'
}

what_cannot_be_carried_is_counted() {
    start_echo
    start_link --set link.phy=none
    ask 1 2 2049 0
    ask 1 1 2048 1
    expect_json ping.json '.answers == 1'
    ask 260 1 20 254
    wait_for_log link "no more clients"
    stop link
    expect_text link.log 'above 2048 bytes'
    expect_json link.json '.relay | (.clients | length) == 256 and .drops.oversized == 2'
    expect_json link.json '.relay.drops.client_limit > 0'
}

a_size_limit_a_policer_and_cross_traffic_meet_relayed_packets() {
    start_echo
    start_link --set link.phy=none --set 'path.forward=mtu 1000 rate 10mbit cross tcp rtt 20ms' \
        --set 'path.reverse=police 8bit burst 3000'
    ask 1 2 973 0
    ask 1 5 972 3
    expect_json ping.json '.answers == 3'
    stop link
    expect_json link.json '.forward | .drops.mtu == 2 and .cross.delivered_bytes >= 15000'
    expect_json link.json '.reverse.delivered == 3'
    expect_text link.log 'kb/s of cross traffic'
}

sighup_takes_a_new_path_and_survives_a_bad_one() {
    start_echo
    printf '[link]\nphy = none\n[path]\nnetem = loss 100%%\n' >link.conf
    start_link --config link.conf
    sed -i 's/loss 100%/los 1%/' link.conf
    kill -HUP "${pids[link]}"
    wait_for_text link.log 'the old configuration stays: path.netem: "los"'
    ask 1 3 20 0
    expect_json ping.json '.answers == 0'
    sed -i 's/los 1%/delay 1ms/; s/none/80211a/' link.conf
    kill -HUP "${pids[link]}"
    wait_for_text link.log 'need a restart: link.phy'
    ask 1 3 20 3
    expect_json ping.json '.answers == 3'
    seq 1700000000000 1700000000400 >clock.trace
    echo 'forward-trace = clock.trace' >>link.conf
    kill -HUP "${pids[link]}"
    wait_for_text link.log 'warning: clock.trace: its times start at'
}

wireshark_reads_every_attempt() {
    need tshark
    start_echo
    start_link --pcap air.pcap --mode 12 --retries 3 --set link.snr-db=3 --set mac.queue-ms=9000
    ask 2 30 500 1
    stop link
    expect_json link.json '.forward.retries > 0 and .reverse.delivered > 0'
    local counted
    counted=$(count_packets air.pcap 'udp && radiotap.datarate == 12 && ip.checksum.status == 1' \
        'wlan.fc.retry == 1' 'wlan.fc.type_subtype == 0x1d' 'radiotap.flags.badfcs == 1' \
        '_ws.malformed || _ws.expert.severity == error')
    expect_equal "$counted" "$(jq -c '[.forward, .reverse |
        [.attempts, .retries, .attempts - .failed_attempts, .failed_attempts + .lost_acks, 0]] |
        transpose | map(add)' link.json)"
}

# SRT's handshake does not survive every loss: FFmpeg stops listening once it has accepted, so it
# never repeats a lost last answer. The losses therefore start once the two have connected, and the
# camera gets most of its clip only then. In its file mode SRT retransmits until a packet
# arrives, where its live mode gives some up by the clock.
srt_crosses_a_radio_that_loses_frames() {
    need ffmpeg
    ffmpeg -v error -protocols | grep -w srt >/dev/null || skip "ffmpeg lacks SRT"
    local options=transtype=file probe=(-probesize 10000 -f mpegts) first_bytes=30000
    make_clip clip.ts 150 176x144 -c:v mpeg2video -b:v 400k
    reserve_port
    server=127.0.0.1:$port
    start player ffmpeg -nostdin -v error "${probe[@]}" -i "srt://$server?mode=listener&$options" \
        -c copy -frames:v 75 -f framecrc got.txt
    wait_until is_bound "$port"
    echo 'link.snr-db = 30' >link.conf
    start_link --mode 12 --retries 0 --config link.conf
    mkfifo camera.ts
    exec 5<>camera.ts
    head -c $first_bytes clip.ts >&5
    start camera ffmpeg -nostdin -re "${probe[@]}" -i camera.ts -c copy -f mpegts \
        "srt://127.0.0.1:$(link_port)?$options&connect_timeout=${PATIENCE_SECONDS}000"
    wait_for_log camera "Output #0"

    printf 'link.snr-db = 3.8\npath.netem = delay 5ms loss 8%%\n' >link.conf
    kill -HUP "${pids[link]}"
    wait_for_log link "reloaded the configuration"
    start feeder dd if=clip.ts of=camera.ts iflag=skip_bytes skip=$first_bytes
    expect_exit player 0
    stop link
    ffmpeg -nostdin -v error -i clip.ts -c copy -frames:v 75 -f framecrc sent.txt
    diff <(grep -v '^#' sent.txt | cut -d, -f5,6) <(grep -v '^#' got.txt | cut -d, -f5,6)
    expect_json link.json '.forward.drops | .radio > 0 and .loss > 0'
}

# The echo server's port stands for the one that a receiver will want.
the_dashboard_keeps_out_of_a_receivers_way() {
    need curl
    start_echo
    printf '[web]\nlisten = %s\n' "$server" >shared.conf
    start_link --config shared.conf
    wait_for_text link.log dashboard
    head -n 1 link.log >first.txt
    expect_text first.txt relaying
    local url
    url=$(sed -n 's/.*dashboard is at //p' link.log)
    [[ $url != *$server/ && $url != *:8482/ ]] || fail "it took $url"
    curl -sf --noproxy '*' "${url}api/status" >status.json
    expect_json status.json '.forward.throughput_kbps == 0'
    expect_error 1 'web.listen: cannot listen' fadecast link --listen 127.0.0.1:0 --to "$server" \
        --set "web.listen=$(basename "$url")"
    stop link

    echo "token-file = the-receivers-own" >>shared.conf
    start_link --config shared.conf
    ask 1 1 100 1
    expect_json ping.json '.answers == 1'
    stop link
    expect_text link.log "there is no dashboard: web.token-file"
}

bad_input_gets_one_message() {
    start_echo
    local link=(fadecast link --listen 127.0.0.1:0 --to "$server")
    expect_error 2 'equally often' fadecast link --listen 127.0.0.1:0
    expect_error 2 '--to: "5004" is not of the form' fadecast link --listen 127.0.0.1:0 --to 5004
    expect_error 2 'leads back' fadecast link --listen "$server" --to "$server"
    start_link
    expect_error 1 'already in use' fadecast link --listen "127.0.0.1:$(link_port)" --to "$server"
    expect_error 2 '"11" is not one of 6, 9,' "${link[@]}" --mode 11
    expect_error 2 '--retries: 8 is outside' "${link[@]}" --retries 8
    expect_error 2 'need a radio' "${link[@]}" --set link.phy=none --pcap air.pcap
    expect_error 2 'rate: "1Mb" is not' fadecast link --set 'path.netem=rate 1Mb' --print-config
    expect_error 1 'No space left' "${link[@]}" --pcap /dev/full
    expect_error 1 'cannot write absent/link.json' "${link[@]}" --summary absent/link.json
}

run_cases clients_and_routes_share_one_bottleneck what_cannot_be_carried_is_counted \
    a_size_limit_a_policer_and_cross_traffic_meet_relayed_packets \
    sighup_takes_a_new_path_and_survives_a_bad_one wireshark_reads_every_attempt \
    srt_crosses_a_radio_that_loses_frames the_dashboard_keeps_out_of_a_receivers_way \
    bad_input_gets_one_message
