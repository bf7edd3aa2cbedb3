#!/usr/bin/env bash
# Calls with FFmpeg and GStreamer at the other end, and tshark's view of our packets.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

# A first, short run writes the description, so that the player can start before the second.
describe_call() {
    reserve_port
    make_clip clip.mp4 45
    fadecast-sender --input clip.mp4 --to "127.0.0.1:$port" --sdp call.sdp --set input.frames=1
    expect_equal "$(stat -c %a call.sdp)" 600
}

# A sender that stalls for a second sheds frames that it has already recorded.
expect_all_sent() {
    jq -e '.packets.shed == 0' sent.json >/dev/null || fail "the CPU falls short, so frames were shed"
}

send_to_player() {
    wait_until is_bound "$port"
    fadecast-sender --input clip.mp4 --to "127.0.0.1:$port" --sdp call.sdp --bitstream sent.264 \
        --summary sent.json "${RELAXED_SENDER[@]}" --set video.payload-bytes=300 \
        --set video.fgs-layers=1 >sender.log 2>&1
    expect_all_sent
}

# expect_played VIDEO: its first 30 pictures are exactly 30 in a row of sent.264, and they move as
# the clip does.
expect_played() {
    python3 "$FADECAST_SOURCE/tests/system/follows_source.py" "$1" clip.mp4 30 || exit 1
    [[ $(frame_sums sent.264 | xargs) == *"$(frame_sums "$1" | sed -n 1,30p | xargs)"* ]] ||
        fail "the pictures are not those that were sent"
}

expect_key_to_stay_secret() {
    ! grep -qF "$(sed -n 's/.*inline:\(.\{20\}\).*/\1/p' call.sdp)" sender.log || fail "the key is in the log"
}

# expect_rejected FILTER TEXT: of a player that does this to what was sent.
expect_rejected() {
    ffmpeg -nostdin -v error -y -i sent.264 -vf "$1" -fps_mode passthrough played.y4m
    ! (expect_played played.y4m) 2>reason.txt || fail "a player that does $1 would pass"
    expect_text reason.txt "$2"
}

a_frozen_or_wrong_player_would_fail() {
    need python3
    make_clip clip.mp4 45
    fadecast simulate --quiet --input clip.mp4 --bitstream sent.264 --set link.phy=none \
        --set control.mode=fixed
    expect_played sent.264
    expect_rejected loop=loop=40:size=1:start=20 "does not move on"
    expect_rejected hflip "not from the source"
    expect_rejected 'select=n-10' "not those that were sent"
}

ffmpeg_plays_the_description() {
    describe_call
    start player ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp,srtp -i call.sdp \
        -fps_mode passthrough -frames:v 40 played.y4m
    send_to_player
    expect_exit player 0
    expect_played played.y4m
    expect_key_to_stay_secret
}

# GStreamer needs this run's SSRC, so it joins a running stream at a key picture.
gstreamer_plays_with_the_descriptions_key() {
    need gst-launch-1.0
    local key caps
    reserve_port
    make_clip clip.mp4 45
    start sender fadecast-sender --input clip.mp4 --loop --to "127.0.0.1:$port" --sdp call.sdp \
        --bitstream sent.264 --summary sent.json --set video.gop-frames=8 \
        --set video.payload-bytes=300 "${RELAXED_SENDER[@]}"
    wait_for_log sender sending
    key=$(sed -n 's/.*inline:\([^\r]*\).*/\1/p' call.sdp | base64 -d | od -An -v -tx1 | tr -d ' \n')
    caps=application/x-srtp,media=video,clock-rate=90000,encoding-name=H264,payload=96
    caps+=",ssrc=(uint)$(sed -n 's/^a=ssrc:\([0-9]*\).*/\1/p' call.sdp),srtp-key=(buffer)$key"
    caps+=,srtp-cipher=aes-128-icm,srtp-auth=hmac-sha1-80
    caps+=,srtcp-cipher=aes-128-icm,srtcp-auth=hmac-sha1-80
    start player gst-launch-1.0 udpsrc address=127.0.0.1 port="$port" buffer-size=2000000 \
        ! "$caps" ! srtpdec ! rtph264depay wait-for-keyframe=true ! avdec_h264 \
        ! identity eos-after=31 ! filesink location=played.yuv
    expect_exit player 0
    stop sender
    expect_all_sent
    ffmpeg -nostdin -v error -s 176x144 -i played.yuv played.y4m
    expect_played played.y4m
    expect_key_to_stay_secret
}

# write_description PROTOCOL [LINE...]
write_description() {
    (umask 077 && printf '%s\r\n' v=0 'c=IN IP4 127.0.0.1' "m=video $port $1 96" \
        'a=rtpmap:96 H264/90000' "${@:2}" >in.sdp)
}

receive_from_third_party() {
    start receiver fadecast-receiver --sdp in.sdp --once --reference clip.mp4 --output out.y4m \
        --summary summary.json "${RELAXED_RECEIVER[@]}" --set call.timeout-s=2 \
        ${deadline_ms:+--set "playout.deadline-ms=$deadline_ms"}
    wait_for_log receiver "listening on"
    "$@"
    expect_exit receiver 0
    expect_json summary.json '.frames == 45 and .psnr.mean == 100 and .packets.malformed == 0'
}

# The clip is its own reference, so a right picture scores the maximum.
the_receiver_scores_ffmpegs_srtp() {
    reserve_port
    make_clip clip.mp4 45 176x144 -c:v libx264 -bf 2 -g 20
    local key
    key=$(head -c 30 /dev/urandom | base64)
    write_description RTP/SAVP "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$key"
    receive_from_third_party ffmpeg -nostdin -v error -re -i clip.mp4 -c copy -bsf:v h264_mp4toannexb \
        -f rtp -srtp_out_suite AES_CM_128_HMAC_SHA1_80 -srtp_out_params "$key" \
        "srtp://127.0.0.1:$port?pkt_size=500"
}

# Without -re the clip comes at once, so its last frames are due long after the sender's last packet.
frames_that_are_due_after_the_timeout_are_shown() {
    local deadline_ms=2500
    reserve_port
    make_clip clip.mp4 45 176x144 -c:v libx264 -tune zerolatency
    write_description RTP/AVP
    receive_from_third_party ffmpeg -nostdin -v error -i clip.mp4 -c copy -bsf:v h264_mp4toannexb \
        -f rtp "rtp://127.0.0.1:$port"
}

the_receiver_takes_parameter_sets_from_ffmpegs_description() {
    reserve_port
    make_clip clip.mp4 45 176x144 -c:v libx264 -profile:v baseline
    ffmpeg -nostdin -v error -i clip.mp4 -c copy -frames:v 1 -f rtp -sdp_file in.sdp "rtp://127.0.0.1:$port"
    expect_text in.sdp sprop-parameter-sets
    receive_from_third_party ffmpeg -nostdin -v error -re -i clip.mp4 -c copy -f rtp "rtp://127.0.0.1:$port"
    expect_text receiver.log "has no key"
}

the_receiver_scores_gstreamers_stream() {
    need gst-launch-1.0
    reserve_port
    make_clip clip.mp4 45 176x144 -c:v libx264 -tune zerolatency -x264-params slices=3
    write_description RTP/AVP
    receive_from_third_party gst-launch-1.0 -q filesrc location=clip.mp4 ! qtdemux ! h264parse \
        ! rtph264pay config-interval=-1 aggregate-mode=zero-latency mtu=700 \
        ! udpsink host=127.0.0.1 port="$port"
}

# expect_pictures VIDEO CLIP...: the video holds each picture of the clips in turn. It repeats one
# while the sender is away.
expect_pictures() {
    local clip
    cmp <(frame_sums "$1" | uniq) <(for clip in "${@:2}"; do frame_sums "$clip"; done)
}

# Each run has the same SSRC and key, and counts from where the one before did or from before it.
a_restarted_ffmpeg_is_followed() {
    reserve_port
    make_clip clip.mp4 20 176x144 -c:v libx264 -bf 2
    local key first
    key=$(head -c 30 /dev/urandom | base64)
    write_description RTP/SAVP "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$key|2^31"
    start receiver fadecast-receiver --sdp in.sdp --output out.y4m --summary summary.json \
        --frames-log frames.jsonl --set call.timeout-s=30
    wait_for_log receiver "listening on"
    for first in 3000 3000 100 40000; do
        ffmpeg -nostdin -v error -re -i clip.mp4 -c copy -bsf:v h264_mp4toannexb -f rtp -ssrc 7 \
            -seq $first -srtp_out_suite AES_CM_128_HMAC_SHA1_80 -srtp_out_params "$key" \
            "srtp://127.0.0.1:$port?pkt_size=500" >/dev/null
    done
    wait_until has_clean frames.jsonl 80
    stop receiver
    expect_pictures out.y4m clip.mp4 clip.mp4 clip.mp4 clip.mp4
    expect_json summary.json '.calls == 1 and .rejected.total == 0 and .loss.before_repair == 0'
}

a_restarted_gstreamer_is_followed_with_an_mki_and_a_new_size() {
    need gst-launch-1.0
    reserve_port
    local size key
    key=$(head -c 30 /dev/urandom | base64)
    write_description RTP/SAVP "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$key|2^20|258:4"
    start receiver fadecast-receiver --sdp in.sdp --summary summary.json --frames-log frames.jsonl \
        --set call.timeout-s=30
    wait_for_log receiver "listening on"
    for size in 176x144 128x72; do
        make_clip $size.mp4 30 $size -c:v libx264 -tune zerolatency
        gst-launch-1.0 -q filesrc location=$size.mp4 ! qtdemux ! h264parse \
            ! rtph264pay config-interval=-1 ssrc=7 \
            ! srtpenc key="$(base64 -d <<<"$key" | basenc --base16)" mki=00000102 \
            ! udpsink host=127.0.0.1 port="$port"
    done
    wait_until has_clean frames.jsonl 60
    stop receiver
    expect_json summary.json '.calls == 2 and .source.width == 128 and .rejected.total == 0'
}

# The output has the declared rate, and the H.264 as it arrived has every frame.
a_sender_that_is_faster_than_declared_loses_no_frame() {
    reserve_port
    make_clip clip.mp4 31 176x144 -c:v libx264 -bf 2
    write_description RTP/AVP a=framerate:20
    start receiver fadecast-receiver --sdp in.sdp --once --bitstream got.mkv --summary summary.json \
        "${RELAXED_RECEIVER[@]}" --set call.timeout-s=1
    wait_for_log receiver "listening on"
    ffmpeg -nostdin -v error -re -i clip.mp4 -c copy -bsf:v h264_mp4toannexb -f rtp \
        "rtp://127.0.0.1:$port" >/dev/null
    expect_exit receiver 0
    expect_json summary.json '.frames == 21 and .shown.clean == 21'
    expect_pictures got.mkv clip.mp4
}

# Its frame tags tell the FGS layer from the base. A release's description does not declare them.
our_own_sender_is_understood_with_or_without_extmap() {
    describe_call
    expect_text call.sdp "a=extmap:1 "
    local filter
    for filter in '' /extmap/d; do
        (umask 077 && sed "$filter" call.sdp >in.sdp)
        start receiver fadecast-receiver --sdp in.sdp --once --output out.y4m \
            --summary summary.json --set call.timeout-s=2
        send_to_player
        expect_exit receiver 0
        expect_played out.y4m
        expect_json summary.json '.rate_kbps.layers.fgs1 > 0 and .packets.malformed == 0'
    done
}

bad_descriptions_are_refused() {
    echo "notes that must survive" >notes.txt
    expect_error 2 "notes.txt: it describes no H.264" fadecast-receiver --sdp notes.txt
    expect_error 2 "will not overwrite notes.txt" fadecast-sender --input test --to 127.0.0.1:9 --sdp notes.txt
    expect_text notes.txt survive
}

tshark_finds_nothing_malformed() {
    need tshark
    "$FADECAST_BUILD/tests/system/plain_call" | text2pcap -q -u 5004,5004 - plain.pcap
    count_packets plain.pcap '_ws.malformed || _ws.expert.severity >= error || rtcp.length_check == 0' \
        'rtp.p_type == 96 && h264.nal_unit_hdr == 24' 'rtp.p_type == 97' 'rtp.p_type == 98' \
        'rtp.ext.rfc5285.id == 1' rtcp.pt==200 rtcp.pt==201 'rtcp.app.name == "FADE"' \
        rtcp.rtpfb.fmt==1 rtcp.rtpfb.fmt==11 rtcp.psfb.fmt==1 rtcp.pt==203 >counts.json
    expect_json counts.json 'length == 12 and .[0] == 0 and (.[1:] | min > 0)'
}

run_cases ffmpeg_plays_the_description gstreamer_plays_with_the_descriptions_key \
    a_frozen_or_wrong_player_would_fail frames_that_are_due_after_the_timeout_are_shown \
    the_receiver_scores_ffmpegs_srtp the_receiver_takes_parameter_sets_from_ffmpegs_description \
    a_restarted_ffmpeg_is_followed a_restarted_gstreamer_is_followed_with_an_mki_and_a_new_size \
    a_sender_that_is_faster_than_declared_loses_no_frame \
    our_own_sender_is_understood_with_or_without_extmap \
    the_receiver_scores_gstreamers_stream bad_descriptions_are_refused tshark_finds_nothing_malformed
