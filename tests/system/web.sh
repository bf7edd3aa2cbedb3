#!/usr/bin/env bash
# The receiver's dashboard, as scripts use it.
# shellcheck source=web_lib.sh
source "$(dirname "$0")/web_lib.sh"

serve() {
    start_receiver --set web.listen=127.0.0.1:0 "$@"
    find_page receiver
}

call() {
    start_small_sender --set control.max-kbps=200 "$@"
    wait_until holds /api/summary '.shown.clean > 10'
}

# refused STATUS REASON PATH [CURL OPTION...]
refused() {
    request "$1" "${@:3}"
    expect_text answer "$2"
}

# refused_setting STATUS REASON JSON
refused_setting() {
    post "$1" /api/config "$3"
    expect_text answer "$2"
}

routes_describe_the_call() {
    local next
    need ffprobe
    serve --reference test $SMALL
    holds /api/status '.state == "waiting"'
    request 200 /api/picture.jpg
    call
    holds /api '.calls == ["call"] and .baselines == null and
        (.scenes | map(.name)) == ["walk-away", "door", "moving", "outage", "congestion"]'
    post 409 /api/baseline '{"name": "fec"}'
    request 200 /projector
    wait_until holds /api/status '.psnr_db > 25 and (.channel.subcarrier_snr_db | length) == 48'
    holds /api/config '.link."snr-db" == 25'
    holds '/api/frames?since=3' '.first == 3 and .records[0].frame == 3 and .next == 3 + (.records | length)'
    request 200 /api/report
    next=$(jq .frames.next answer)
    holds "/api/report?since=$next" ".frames.first == $next and .summary.frames == .status.frames"
    request 200 /api/picture.jpg
    expect_equal "$(ffprobe -v error -show_entries stream=codec_name,width -of csv=p=0 answer)" mjpeg,96
    ffmpeg -nostdin -v error -f mpjpeg -i "$page/api/video.mjpeg" -frames:v 10 -f framemd5 sums.txt
    (($(awk '!/^#/ { print $NF }' sums.txt | sort -u | wc -l) > 1)) || fail "the video stands still"
    request 200 /metrics
    expect_text answer 'fadecast_frames_total{call="call",shown="clean"} '
    ! grep -F '="total"' answer || fail "a sum stands among its parts"
    ! grep -vE '^# (HELP|TYPE) |^fadecast_[a-z_]+\{.*\} [-+.e0-9]+$' answer || fail "malformed metrics"
    stop receiver
}

every_route_and_metric_is_documented() {
    local name manual=$FADECAST_SOURCE/docs/api.md
    serve
    request 200 /metrics
    while read -r name; do
        expect_text "$manual" "\`$name\`"
    done < <(sed -n 's/^# TYPE fadecast_\([a-z_]*\) .*/\1/p' answer)
    while read -r name; do
        expect_text "$manual" "\`GET $name"
    done < <(grep -o '"/\(api\|metrics\)[^"]*"' "$FADECAST_SOURCE/receiver/web/routes.c" | tr -d '"')
}

settings_reach_the_link_and_only_a_willing_sender() {
    serve
    refused_setting 409 "no call is under way" '{"control.mode": "fsm"}'
    call --set control.remote=control.mode
    post 200 /api/config '{"link": {"snr-db": 15}, "CONTROL.mode": "fsm"}'
    wait_until holds /api/status '.channel.snr_db < 16 and .sender.controller == "fsm"'
    refused_setting 400 control.remote '{"link.snr-db": 30, "protect.unequal": false}'
    refused_setting 400 path.netem '{"link.snr-db": 30, "control.mode": "fixed", "path.netem": "slow"}'
    holds /api/report '.config.link."snr-db" == 15 and .status.sender.controller == "fsm"'
}

scenes_play_give_way_and_put_things_back() {
    mkdir scenes
    printf '%s\n' 'length = 1000s' 'at 0s link.rx-antennas = 3' 'by 0.3s link.snr-db = 4' >scenes/long.scene
    printf '%s\n' 'length = 0.3s' 'at 0s link.snr-db = 9' >scenes/short.scene
    serve --set web.scenes=scenes
    post 200 /api/scene '{"name": "long"}'
    wait_until holds /api/config '.link | ."snr-db" == 4 and ."rx-antennas" == 3'
    post 200 /api/config '{"link.coherence-ms": 50}'
    holds /api/scene '.scene.name == "long"'
    post 200 /api/config '{"link.snr-db": 17}'
    holds /api/report '.scene == null and (.config.link | ."snr-db" == 17 and ."rx-antennas" == 1)'
    post 200 /api/scene '{"name": "short"}'
    wait_until holds /api/report '.scene == null and .config.link."snr-db" == 17'
    for name in door moving outage congestion walk-away; do
        post 200 /api/scene "{\"name\": \"$name\"}"
    done
    post 200 /api/scene '{"name": null}'
    expect_json answer '.scene == null'
}

bad_requests_get_their_reason() {
    serve
    refused 404 "no route" /api/nothing
    refused 404 "no route" /../etc/passwd --path-as-is
    refused 404 "no route" /outage.scene
    refused 404 "no call" '/api/status?call=other'
    refused 400 since '/api/frames?since=-1'
    refused 405 "only GET" /api/status -X DELETE
    refused 415 application/json /api/config -d link.snr-db=3
    refused_setting 400 "not JSON" '{"link.snr-db": '
    refused_setting 400 "object of settings" '[1]'
    refused_setting 400 "did you mean link.snr-db" '{"link.snr-dv": 3}'
    refused_setting 400 "outside the range" '{"link.snr-db": 1e9}'
    refused_setting 400 "string, number or boolean" '{"link.snr-db": null}'
    refused_setting 400 restart '{"link.phy": "none"}'
    refused_setting 400 "a file cannot be named" '{"link.snr-trace": "call.key"}'
    refused_setting 400 "a file cannot be named" '{"path.netem": " @call.key"}'
    post 400 /api/scene '{"name": "nowhere"}'
    expect_text answer walk-away
    head -c 300000 /dev/zero | tr '\0' ' ' >large
    for header in Expect: 'Expect: 100-continue' 'Transfer-Encoding: chunked'; do
        post 413 /api/config @large -H "$header"
        expect_text answer "over 16384 bytes"
    done
    request 431 /api/status -H "X-Large: $(head -c 33000 large | tr ' ' x)"
    holds /api/config '.link."snr-db" == 25'
    stop receiver
}

other_sites_are_refused() {
    serve --set web.hosts=lab.example
    refused 403 Host /api/status -H 'Host: elsewhere.example'
    refused 400 Host /api/status -H 'Host:'
    refused 403 cross-origin /api/picture.jpg -H 'Sec-Fetch-Site: cross-site'
    post 403 /api/config '{"link.snr-db": 3}' -H 'Origin: http://elsewhere.example'
    holds /api/config '.link."snr-db" == 25'
    post 200 /api/config '{"link.snr-db": 3}' -H "Origin: $page"
    request 200 / -H 'Host: lab.example:8000' -H 'Sec-Fetch-Site: cross-site'
}

a_token_is_needed_beyond_loopback() {
    local token
    serve --set web.listen=0.0.0.0:0
    page=http://127.0.0.1:${page##*:}
    token=$(sed -n 's/.*?token=//p' receiver.log)
    for path in / /projector /api/status /api/picture.jpg /metrics "/api?token=${token}0"; do
        refused 401 token "$path"
    done
    post 401 /api/config '{"link.snr-db": 3}'
    request 200 "/?token=$token"
    request 200 /metrics -H "Authorization: Bearer $token"
}

a_token_from_a_file_stays_secret() {
    echo 'correct-horse-battery' >token
    serve --set web.token-file=token
    request 401 /api/report
    request 200 '/api/report?token=correct-horse-battery'
    ! grep horse answer receiver.log || fail "the token was shown"
}

receivers_share_a_machine_unless_they_name_one_port() {
    local receiver=(fadecast-receiver --listen 127.0.0.1:0 --key-file call.key) first
    start_receiver
    find_page receiver
    first=$page
    start second "${receiver[@]}"
    find_page second
    [[ $page != "$first" ]]
    request 200 /api/status
    expect_error 1 "web.listen: cannot listen" "${receiver[@]}" --set "web.listen=${page#http://}"
    expect_error 2 web.listen "${receiver[@]}" --set web.listen=8480
    echo short >token
    expect_error 2 web.token-file "${receiver[@]}" --set web.token-file=token
    echo 'at 1 link.snr-db = 3' >bad.scene
    expect_error 2 bad.scene:1 "${receiver[@]}" --set web.scenes=.
    start third "${receiver[@]}" --set web.listen=off
    wait_for_log third "listening on"
    ! grep dashboard third.log || fail "web.listen=off served a page"
}

# Opens a connection that sends the text and never reads.
connect_and_stall() {
    local socket
    exec {socket}<>"/dev/tcp/127.0.0.1/${page##*:}"
    printf '%b' "$1" >&$socket
    stalled+=("$socket")
}

gets() {
    [[ $(curl -s -o /dev/null -w '%{http_code}' "$page$2") == "$1" ]]
}

stalled_browsers_hold_nothing_up() {
    local stalled=() socket
    serve --frames-log frames.jsonl
    # At this size the pictures soon fill the sockets.
    call --set input.size=352x288 --set input.fps=15
    connect_and_stall 'POST /api/config HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{'
    for _ in {1..16}; do
        connect_and_stall 'GET /api/video.mjpeg HTTP/1.1\r\nHost: localhost\r\n\r\n'
    done
    wait_until gets 429 /api/picture.jpg
    for _ in {1..4}; do
        wait_for_video frames.jsonl
    done
    for socket in "${stalled[@]:0:8}"; do
        exec {socket}>&-
    done
    wait_until gets 200 /api/picture.jpg
    stop receiver
}

run_cases routes_describe_the_call every_route_and_metric_is_documented \
    settings_reach_the_link_and_only_a_willing_sender scenes_play_give_way_and_put_things_back \
    bad_requests_get_their_reason other_sites_are_refused a_token_is_needed_beyond_loopback \
    a_token_from_a_file_stays_secret receivers_share_a_machine_unless_they_name_one_port \
    stalled_browsers_hold_nothing_up
