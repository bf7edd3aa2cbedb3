#!/usr/bin/env bash
# Pipes, network cameras and idle screens as the sender's input.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly HELPERS=$FADECAST_SOURCE/tests/system
readonly SECRET=hunter2-hunter2
readonly PLAIN=(--set link.phy=none --set playout.deadline-ms=400)

# Sets $port for UDP and $tcp_port.
reserve_ports() {
    reserve_port
    tcp_port=$((port + 1))
}

# shows red|blue: by the last chroma sample of seen.y4m.
shows() {
    local wanted=240 sample
    [[ $1 == red ]] || wanted=110
    sample=$(tail -c 1 seen.y4m | od -An -tu1)
    ((${sample:-0} > wanted - 8 && ${sample:-0} < wanted + 8))
}

end_camera() {
    kill -KILL "${pids[camera]}"
    expect_exit camera 137
}

expect_no_secret() {
    ! grep -aF "$SECRET" "$@" || fail "the password is shown"
}

# start_ffmpeg COLOUR SIZE OPTION...
start_ffmpeg() {
    start camera ffmpeg -nostdin -v error -re -f lavfi -i "color=$1:size=$2:rate=30:duration=120" \
        -pix_fmt yuv420p -c:v libx264 -tune zerolatency -g 10 "${@:3}"
}

start_rtsp_camera() {
    /usr/bin/python3 -c 'import gi; gi.require_version("GstRtspServer", "1.0")' 2>/dev/null ||
        skip "GStreamer's RTSP server is not installed"
    start camera /usr/bin/python3 "$HELPERS/rtsp_camera.py" "$tcp_port" "$SECRET#" "$1" "${2%x*}" "${2#*x}"
    wait_for_log camera serving
}

# follow_camera URL STARTER [OPTION...]: the camera is not up at first. Later it is killed, and comes
# back with another size and with times that start over.
follow_camera() {
    start_receiver "${PLAIN[@]}" --once --output seen.y4m --summary receiver.json
    start_sender --input "$1" --summary sender.json --decisions decisions.jsonl
    [[ $1 == udp* || $1 == srt* ]] || wait_for_log sender "Connection refused; trying again"
    "$2" red 96x64 "${@:3}"
    wait_until shows red
    expect_no_secret "/proc/${pids[sender]}/cmdline"
    end_camera
    "$2" blue 144x96 "${@:3}"
    wait_until shows blue
    stop sender
    expect_exit receiver 0
    expect_equal "$(grep -c 'starts' receiver.log)" 1
    expect_text receiver.log "${1%%:*}://127.0.0.1:"
    expect_no_secret sender.log receiver.log ./*.json decisions.jsonl
    [[ $1 == udp* ]] || expect_text sender.log "warning: lost ${1%%:*}://"
    [[ $1 == udp* ]] || expect_text sender.log " is back after "
    ! grep -v '^fadecast-sender: ' sender.log || fail "a library writes to the log"
}

an_rtsp_camera_is_followed() {
    reserve_ports
    follow_camera "rtsp://admin:$SECRET%23@127.0.0.1:$tcp_port/live" start_rtsp_camera
    expect_error 1 "rtsp://***@127.0.0.1:$tcp_port/live: the user name or password is refused" \
        fadecast-sender --input "rtsp://admin:$SECRET@127.0.0.1:$tcp_port/live" \
        --to "$address" --key-file call.key
}

an_srt_camera_is_followed() {
    reserve_ports
    local url="srt://127.0.0.1:$port?passphrase=$SECRET"
    follow_camera "$url" start_ffmpeg -f mpegts "$url&mode=listener"
    kill -KILL "${pids[camera]}" 2>/dev/null || true
    wait_until has_ended camera
    start_ffmpeg red 96x64 -f mpegts "$url&mode=listener"
    wait_until is_bound "$port"
    start_sender --input "$url-wrong"
    wait_for_log sender "the call is refused, most likely for its passphrase"
    expect_equal "$(wc -l <sender.log)" 1
}

a_udp_camera_is_followed() {
    reserve_ports
    follow_camera "udp://127.0.0.1:$port" start_ffmpeg -f mpegts "udp://127.0.0.1:$port"
}

an_mjpeg_camera_is_followed_over_http() {
    reserve_ports
    follow_camera "http://127.0.0.1:$tcp_port/video?loginpas=$SECRET" start_ffmpeg -c:v mjpeg \
        -pix_fmt yuvj420p -f mpjpeg -listen 1 "http://127.0.0.1:$tcp_port/video"
}

a_tcp_camera_is_followed() {
    reserve_ports
    follow_camera "tcp://127.0.0.1:$tcp_port" start_ffmpeg -f mpegts \
        "tcp://127.0.0.1:$tcp_port?listen=1"
}

an_rtmp_camera_is_followed() {
    reserve_ports
    local url=rtmp://127.0.0.1:$tcp_port/live/$SECRET
    follow_camera "$url" start_ffmpeg -f flv -listen 1 "$url"
}

a_camera_that_hangs_is_called_afresh() {
    reserve_ports
    start_rtsp_camera red 96x64
    start_receiver "${PLAIN[@]}" --output seen.y4m --frames-log frames.jsonl
    start_sender --input "rtsp://admin:$SECRET%23@127.0.0.1:$tcp_port/live" --set input.timeout-s=1
    wait_until shows red
    kill -STOP "${pids[camera]}"
    wait_for_log sender "no picture has come for 1 s; trying again"
    stop sender
}

a_live_playlist_that_ends_is_not_played_again() {
    reserve_ports
    make_clip live.m3u8 60 96x64 -c:v libx264 -g 30 -hls_time 1 -hls_flags omit_endlist
    sed -i s/^file:// live.m3u8
    start server python3 -um http.server --bind 127.0.0.1 "$tcp_port"
    wait_for_log server Serving
    start_receiver "${PLAIN[@]}"
    start_sender --input "http://127.0.0.1:$tcp_port/live.m3u8"
    wait_for_log sender "the receiver has answered"
    echo '#EXT-X-ENDLIST' >>live.m3u8
    wait_for_log sender "it offers only a recording now"
    stop sender
}

# The server takes no ranges, and the MP4's index is at its end.
a_file_plays_once_over_http_and_https() {
    need openssl
    reserve_ports
    make_clip clip.mp4 20 352x288 -qp 1
    start server python3 -um http.server --bind 127.0.0.1 "$tcp_port"
    wait_for_log server Serving
    fadecast simulate --quiet --set link.phy=none --input clip.mp4 --output file.y4m
    fadecast simulate --quiet --set link.phy=none --input "http://127.0.0.1:$tcp_port/clip.mp4" \
        --output http.y4m
    cmp file.y4m http.y4m
    make_key call.key
    expect_error 1 "404 Not Found" fadecast-sender --to "127.0.0.1:$port" --key-file call.key \
        --input "http://127.0.0.1:$tcp_port/absent.mp4"
    printf '#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:%s\n#EXT-X-ENDLIST\n' \
        "$PWD/clip.mp4" >list.m3u8
    expect_error 1 "cannot read" fadecast simulate --input "http://127.0.0.1:$tcp_port/list.m3u8"
    kill "${pids[server]}"
    expect_exit server 143

    make_clip clip.ts 20 96x64 -c:v libx264
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=camera \
        -keyout key.pem -out cert.pem 2>/dev/null
    start server python3 -uc 'import http.server as h, ssl, sys
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("cert.pem", "key.pem")
server = h.HTTPServer(("127.0.0.1", int(sys.argv[1])), h.SimpleHTTPRequestHandler)
server.socket = tls.wrap_socket(server.socket, server_side=True)
print("Serving")
server.serve_forever()' "$tcp_port"
    wait_for_log server Serving
    local url=https://127.0.0.1:$tcp_port/clip.ts
    expect_error 1 "input.verify-tls=off" fadecast simulate --input "$url"
    start_receiver --once --output seen.y4m
    start_sender --input "$url" --set input.verify-tls=off
    expect_call_to_end
    expect_equal "$(count_frames seen.y4m)" 20
}

bad_addresses_are_refused_without_their_password() {
    reserve_address
    local sender=(fadecast-sender --to "$address" --key-file call.key)
    expect_error 2 "must start with one of rtsp," "${sender[@]}" --input "ftp://me:$SECRET@$address/"
    expect_no_secret error.txt
    expect_error 2 "write / ? and # as" "${sender[@]}" --input "rtsp://me:$SECRET/1@$address/"
    expect_no_secret error.txt
    expect_error 2 "unexpected argument" "${sender[@]}" "rtsp://me:$SECRET@$address/"
    expect_no_secret error.txt
    expect_error 2 "GStreamer says" "${sender[@]}" --input "videotestsrc user-pw=$SECRET"
    expect_no_secret error.txt
    expect_error 2 "GStreamer says" "${sender[@]}" --input "videotestsrc ! x://me:$SECRET@y"
    expect_no_secret error.txt
}

an_unchecked_certificate_is_warned_of() {
    reserve_address
    start_sender --input "rtsps://127.0.0.1:$((port + 1))/5nPr7RCmueGTKMP7"
    wait_for_log sender "trying again"
    expect_text sender.log "warning: the certificate of rtsps://127.0.0.1:$((port + 1))/*** cannot"
}

a_sender_that_waits_for_its_camera_is_a_running_service() {
    reserve_address
    start_manager
    NOTIFY_SOCKET=$PWD/notify start_sender --input "rtsp://127.0.0.1:$((port + 1))/live"
    wait_for_log manager "STATUS=waiting for the input"
    expect_text manager.log READY=1
    expect_text manager.log WATCHDOG=1
    kill -HUP "${pids[sender]}"
    stop sender
    expect_equal "$(grep -c 'trying again' sender.log)" 1
}

# expect_ages FIRST LAST: the median age of these frames is the deadline, by the outside clock.
expect_ages() {
    awk -v first="$1" -v last="$2" '$1 >= first && $1 <= last { print $2 }' ages.txt | jq -s . >ages.json
    expect_json ages.json "length > ($2 - $1) / 2 and (sort[length / 2 | floor] | . > 300 and . < 480)"
}

a_live_pipe_has_no_hidden_lag_and_outlasts_a_pause() {
    mkfifo shown.y4m
    python3 "$HELPERS/stamps.py" read <shown.y4m >ages.txt &
    pids[reader]=$!
    exec 5>shown.y4m
    start_receiver "${PLAIN[@]}" --once --output shown.y4m
    python3 "$HELPERS/stamps.py" make 120 76 1 |
        fadecast-sender --to "$address" --key-file call.key --input - 2>sender.log
    expect_exit receiver 0
    exec 5>&-
    expect_exit reader 0
    expect_text sender.log "standard input is live"
    expect_text receiver.log "standard input, 128x32"
    expect_ages 45 75
    expect_ages 76 120
}

a_live_matroska_pipe_is_known_and_its_delay_is_named() {
    mkfifo pipe
    start_ffmpeg red 96x64 -g 15 -y -f matroska pipe
    start_receiver "${PLAIN[@]}"
    start_sender --input pipe
    wait_for_log sender "pipe is live"
    wait_for_log sender "warning: pipe comes in blocks of "
}

a_file_in_a_pipe_is_sent_whole() {
    make_clip clip.y4m 45 96x64
    mkfifo pipe
    start producer ffmpeg -nostdin -v error -y -i clip.y4m -c:v libx264 -qp 0 -f mpegts pipe
    start_receiver --once --reference clip.y4m --summary summary.json --set link.phy=none
    start_sender --input pipe
    expect_call_to_end
    expect_json summary.json '.frames == 45 and .psnr.min > 30'
}

a_bare_stream_in_a_pipe_has_the_stated_rate() {
    make_clip clip.mjpeg 10 96x64 -pix_fmt yuvj420p
    fadecast simulate --quiet --input - --set input.fps=15 --output out.y4m < <(cat clip.mjpeg)
    expect_equal "$(head -c 23 out.y4m)" "YUV4MPEG2 W96 H64 F15:1"
    expect_equal "$(count_frames out.y4m)" 10
}

# One picture, and then none. The receiver comes later, and would give up after a silent second.
an_idle_screen_is_shown_and_ends_no_call() {
    reserve_address
    start_sender --input 'videotestsrc is-live=true pattern=red ! video/x-raw,width=96,height=64,
        framerate=1/600 ! capssetter caps=video/x-raw,framerate=30/1'
    wait_for_log sender sending
    start_receiver "${PLAIN[@]}" --once --output seen.y4m --set call.timeout-s=2
    wait_until shows red
    wait_for_log sender "has been idle for 5 s"
    stop sender
    expect_exit receiver 0
    ! grep -F silent receiver.log || fail "the receiver gave up"
}

run_cases_side_by_side an_rtsp_camera_is_followed an_srt_camera_is_followed \
    a_udp_camera_is_followed an_mjpeg_camera_is_followed_over_http \
    an_unchecked_certificate_is_warned_of a_live_matroska_pipe_is_known_and_its_delay_is_named \
    a_tcp_camera_is_followed an_rtmp_camera_is_followed a_camera_that_hangs_is_called_afresh \
    a_live_playlist_that_ends_is_not_played_again bad_addresses_are_refused_without_their_password \
    a_file_plays_once_over_http_and_https a_sender_that_waits_for_its_camera_is_a_running_service \
    a_live_pipe_has_no_hidden_lag_and_outlasts_a_pause a_file_in_a_pipe_is_sent_whole \
    a_bare_stream_in_a_pipe_has_the_stated_rate an_idle_screen_is_shown_and_ends_no_call
