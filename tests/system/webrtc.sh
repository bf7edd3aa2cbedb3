#!/usr/bin/env bash
# WHIP into the sender and WHEP out of the receiver, over TLS, between hosts with no way out.
# shellcheck source=webrtc_lib.sh
source "$(dirname "$0")/webrtc_lib.sh"

readonly OFFERS=$FADECAST_SOURCE/tests/fuzz/fuzz_offer.seeds
readonly BEARER="Authorization: Bearer $TOKEN"

# ask STATUS PORT/PATH [CURL OPTION...]: leaves the files `answer` and `headers`.
# shellcheck disable=SC2154 # make_host sets it
ask() {
    local status
    status=$("${far[@]}" curl -sS --max-time $PATIENCE_SECONDS --cacert web.crt -o answer -D headers \
        -w '%{http_code}' "${@:3}" "https://192.0.2.1:$2")
    [[ $status == "$1" ]] || fail "$2 ${*:3} got $status, not $1: $(head -c 300 answer)"
}

# offer STATUS PORT/PATH FILE [CURL OPTION...]
offer() {
    ask "$1" "$2" -H "$BEARER" -H 'Content-Type: application/sdp' --data-binary "@$3" "${@:4}"
}

location() {
    tr -d '\r' <headers | sed -n 's/^Location: //p'
}

# Counts what the daemons' host sends to anyone but itself and the browsers' host.
count_strays() {
    on near "nft 'table inet watch { chain out { type filter hook output priority 0;
        oifname lo accept; ip daddr 192.0.2.2 accept; ip6 daddr 2001:db8::/64 accept;
        meta l4proto { tcp, udp } counter; }; }'"
}

strays() {
    on near "nft -j list table inet watch" | jq '.. | .counter? // empty | .packets'
}

chromium_publishes_and_watches_through_the_radio() {
    make_web_hosts
    count_strays
    start_web_receiver "${RELAXED_RECEIVER[@]}" --set playout.deadline-ms=600 --set link.snr-db=20 \
        --set webrtc.timeout-s=6 --summary call.json
    start_web_sender "${RELAXED_SENDER[@]}" --set input.fps=15 --set control.max-kbps=300
    browse system/webrtc.py
    wait_for_log receiver "the viewer at 192.0.2.2 is gone"
    ask 200 8480/api/status -H "$BEARER"
    expect_json answer '.state == "active" and .calls == 1 and .channel.mean_snr_db < 22'
    stop sender
    stop receiver
    expect_equal "$(strays)" 0
}

the_demo_carries_the_viewers_camera_and_voice() {
    make_web_hosts
    TMPDIR=$PWD start demo "${near[@]}" fadecast demo --input test $SMALL --scene none --seconds 0 \
        "${SECURE[@]:2}" --set web.listen=192.0.2.1:8480 --set input.fps=10 \
        --set playout.deadline-ms=600 "${RELAXED_SENDER[@]}" --set video.bitrate-kbps=100
    wait_for_log demo "steer them at https://"
    browse system/demo_camera.py
    expect_text demo.log "Two calls carry the browser's camera"
    stop demo
}

offers_follow_the_rules_of_access_and_the_limits() {
    make_web_hosts
    count_strays
    start_web_receiver --set webrtc.max-viewers=1 --set webrtc.ports=40000-40000
    start_web_sender --set webrtc.timeout-s=1
    local end good
    for end in 8481/whip:publishes 8480/whep:watches; do
        good=$OFFERS/chromium-${end#*:} end=${end%:*}
        ask 401 "$end" -H 'Content-Type: application/sdp' --data-binary "@$good"
        offer 403 "$end" "$good" -H 'Origin: https://other.example'
        offer 403 "$end" "$good" -H 'Host: other.example'
        ask 415 "$end" -H "$BEARER" --data-binary "@$good"
        ask 204 "$end" -H "$BEARER"
        ask 405 "$end" -H "$BEARER" -X PUT
        head -c 70000 /dev/zero >large
        offer 413 "$end" large
        offer 400 "$end" token
        expect_text answer "the offer is not SDP"
        grep -v fingerprint "$good" >bare
        offer 400 "$end" bare
        expect_text answer "a=fingerprint"
    done
    offer 422 8480/whep "$OFFERS/chromium-publishes"
    ask 401 8481/
    ask 401 8480/watch

    # An address in the offer gets no packet.
    sed '/^a=ice-ufrag/i a=candidate:1 1 udp 2122260223 192.0.2.3 9 typ host\r' \
        "$OFFERS/chromium-watches" >watcher
    offer 201 8480/whep watcher
    expect_text answer "192.0.2.1 40000 typ host"
    local session
    session=8480$(location)
    offer 429 8480/whep watcher
    ask 401 "$session" -X DELETE
    ask 405 "$session" -H "$BEARER" -X PATCH
    offer 201 8481/whip "$OFFERS/chromium-publishes"
    wait_for_log sender "it has not connected in 1 s"
    ask 200 "$session" -H "$BEARER" -X DELETE
    ask 404 "$session" -H "$BEARER" -X DELETE
    offer 201 8480/whep watcher
    stop sender
    stop receiver
    expect_equal "$(strays)" 0
}

a_stun_server_is_asked_only_when_it_is_named() {
    make_web_hosts
    count_strays
    start_web_receiver --set webrtc.stun-server=192.0.2.3:3478
    offer 201 8480/whep "$OFFERS/chromium-watches"
    expect_text headers 'Link: <stun:192.0.2.3:3478>; rel="ice-server"'
    (($(strays) > 0)) || fail "the server got nothing"
    stop receiver
}

a_missing_plug_in_names_its_package() {
    make_web_hosts
    local plugin
    mkdir plugins
    for plugin in app opus rtpmanager rtp webrtc dtls srtp; do
        ln -s "$(gst-inspect-1.0 $plugin | awk '$1 == "Filename" { print $2 }')" plugins/
    done
    export GST_PLUGIN_SYSTEM_PATH_1_0=$PWD/plugins GST_REGISTRY_1_0=$PWD/registry
    expect_error 1 "install the Debian package gstreamer1.0-nice" \
        "${near[@]}" fadecast-sender --to 127.0.0.1:5004 --key-file call.key --input whip
    rm plugins/*webrtc*
    start_web_receiver
    offer 503 8480/whep "$OFFERS/chromium-watches"
    expect_text answer "install the Debian package gstreamer1.0-plugins-bad"
    stop receiver
}

bad_options_name_their_fault() {
    make_key call.key
    make_certificate one
    make_certificate other
    local receiver=(fadecast-receiver --listen 127.0.0.1:0 --key-file call.key --set web.listen=127.0.0.1:0)
    expect_error 2 "go together" "${receiver[@]}" --set web.tls-key=one.key
    expect_error 2 "other.key is not the key of one.crt" "${receiver[@]}" \
        --set web.tls-certificate=one.crt --set web.tls-key=other.key
    expect_error 2 "one.key holds no PEM certificate" "${receiver[@]}" \
        --set web.tls-certificate=one.key --set web.tls-key=one.crt
    expect_error 2 "LOW-HIGH" "${receiver[@]}" --set webrtc.ports=9-8
    echo "turn:ann:secret" >turn
    expect_error 2 "must hold turn://" "${receiver[@]}" --set webrtc.turn-file=turn
    expect_no_text error.txt secret
}

run_cases_side_by_side chromium_publishes_and_watches_through_the_radio \
    the_demo_carries_the_viewers_camera_and_voice offers_follow_the_rules_of_access_and_the_limits \
    bad_options_name_their_fault a_stun_server_is_asked_only_when_it_is_named \
    a_missing_plug_in_names_its_package
