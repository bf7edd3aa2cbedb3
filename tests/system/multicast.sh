#!/usr/bin/env bash
# Third-party streams to multicast groups, between two network namespaces that have no way out.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

# The camera's host has the addresses .1 and .3, and the viewer's .2.
make_link() {
    need unshare nsenter ip
    unshare --net true 2>/dev/null || skip "network namespaces need root"
    start camera unshare --net sleep 300
    start viewer unshare --net sleep 300
    wait_until has_own_network "${pids[camera]}"
    wait_until has_own_network "${pids[viewer]}"
    camera=(nsenter --net --target "${pids[camera]}")
    viewer=(nsenter --net --target "${pids[viewer]}")
    "${camera[@]}" ip link add wire up type veth peer name wire netns "${pids[viewer]}"
    local number hosts=('' camera viewer camera)
    for number in 1 2 3; do
        nsenter --net --target "${pids[${hosts[number]}]}" sh -ec "ip link set wire up
            ip address add 192.0.2.$number/24 dev wire
            ip address add 2001:db8::$number/64 dev wire nodad
            ip route replace 224.0.0.0/4 dev wire"
    done
    wait_until has_ipv6_route "${viewer[@]}"
    wait_until has_ipv6_route "${camera[@]}"
    make_clip clip.mp4 10 96x64 -c:v libx264 -tune zerolatency
}

has_ipv6_route() {
    [[ $("$@" ip -6 route show table local) == *ff00::/8* ]]
}

# describe NAME CONNECTION [LINE...]
describe() {
    printf '%s\r\n' v=0 "c=IN $2" 'm=video 5004 RTP/AVP 96' 'a=rtpmap:96 H264/90000' "${@:3}" >"$1.sdp"
}

# watch NAME [OPTION...]
watch() {
    start "$1" "${viewer[@]}" fadecast-receiver --sdp "$1.sdp" --once --reference clip.mp4 \
        --summary "$1.json" --set call.timeout-s=1 "${@:2}"
    wait_for_log "$1" "listening on"
}

# send GROUP SOURCE
send() {
    "${camera[@]}" ffmpeg -nostdin -v error -i clip.mp4 -c copy -bsf:v h264_mp4toannexb -f rtp \
        "udp://$1:5004?localaddr=$2&pkt_size=1000" >/dev/null
}

# expect_clip NAME...: each has had the clip once.
expect_clip() {
    local name
    for name; do
        expect_exit "$name" 0
        expect_json "$name.json" '.frames == 10 and .psnr.mean == 100 and .calls == 1'
    done
}

several_receivers_join_a_group() {
    make_link
    describe first "IP4 239.1.2.3/16"
    describe second "IP4 192.0.2.2"
    watch first
    watch second --listen 239.1.2.3:5004
    send 239.1.2.3 192.0.2.1
    expect_clip first second
}

a_receiver_on_every_address_joins_the_descriptions_group() {
    make_link
    describe any "IP4 239.1.2.3/16"
    watch any --listen '[::]:5004'
    send 239.1.2.3 192.0.2.1
    expect_clip any
}

# check_filters FAMILY GROUP HOST PREFIX: only the source .3 may be heard, though .1 sends first.
check_filters() {
    describe included "$1 $2" "a=source-filter: incl IN $1 $2 ${4}3"
    describe excluded "$1 $2" "a=source-filter: excl IN $1 * ${4}9 ${4}1"
    watch included
    watch excluded
    send "$3" "${4}1"
    send "$3" "${4}3"
    expect_clip included excluded
}

sources_are_filtered_in_ipv4_and_ipv6() {
    make_link
    check_filters IP4 239.1.2.3 239.1.2.3 192.0.2.
    check_filters IP6 ff15::1234 '[ff15::1234]' 2001:db8::
}

a_group_without_a_route_is_named() {
    make_link
    "${viewer[@]}" ip route del 224.0.0.0/4
    describe lost "IP4 239.1.2.3/16"
    chmod 600 lost.sdp
    echo "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$(head -c 30 /dev/urandom | base64)" >>lost.sdp
    expect_error 1 "cannot join the multicast group 239.1.2.3: no route" \
        "${viewer[@]}" fadecast-receiver --sdp lost.sdp
}

our_sender_describes_its_group() {
    make_link
    local sender=("${camera[@]}" fadecast-sender --input clip.mp4 --to 239.1.2.3:5004 --sdp ours.sdp)
    "${sender[@]}" --set input.frames=1
    expect_text ours.sdp "c=IN IP4 239.1.2.3/1"
    watch ours
    "${sender[@]}" "${RELAXED_SENDER[@]}"
    expect_exit ours 0
    expect_json ours.json '.frames == 10 and .psnr.mean > 30'
}

run_cases_side_by_side \
    several_receivers_join_a_group a_receiver_on_every_address_joins_the_descriptions_group \
    sources_are_filtered_in_ipv4_and_ipv6 a_group_without_a_route_is_named our_sender_describes_its_group
