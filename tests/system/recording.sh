#!/usr/bin/env bash
# The files that a call leaves: their names, containers and pieces, and what survives a bad end.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly SIMULATE=(fadecast simulate --quiet --input test "$SMALL" --set link.phy=none)
readonly LOSSLESS=--set=output.crf=0

# probe FILE ENTRIES
probe() {
    ffprobe -v error -show_entries "$2" -of default=nw=1:nk=1 "file:$1" | head -n "${3:-1}" | xargs
}

# expect_sound VIDEO...: FFmpeg decodes each without a complaint, to at least one picture.
expect_sound() {
    local video
    for video; do
        frame_sums "$video" >sums.txt 2>complaints.txt
        [[ -s sums.txt && ! -s complaints.txt ]] || fail "$video is unsound: $(cat complaints.txt)"
    done
}

# joined_sums VIDEO...
joined_sums() {
    local video
    for video; do frame_sums "$video"; done
}

a_name_chooses_the_container() {
    local row name
    for row in y4m=yuv4mpegpipe mp4=mov MKV=matroska webm=matroska ts=mpegts flv=flv avi=avi \
        264=h264 video=yuv4mpegpipe; do
        name=seen.${row%=*}
        "${SIMULATE[@]}" --set input.frames=6 $LOSSLESS --output "$name"
        expect_equal "$(probe "$name" format=format_name | cut -d, -f1)" "${row#*=}"
        frame_sums "$name" >"$name.sums"
        cmp "$name.sums" seen.y4m.sums
    done
    expect_equal "$(wc -l <seen.y4m.sums) $(probe seen.mp4 format=duration)" "6 0.200000"
    "${SIMULATE[@]}" --set input.frames=6 --output seen.yuv --bitstream sent.mp4
    ffmpeg -nostdin -v error -i seen.y4m -f rawvideo - | cmp - seen.yuv
    frame_sums sent.mp4 | cmp - seen.y4m.sums
    "${SIMULATE[@]}" --set input.frames=6 --set input.size=97x65 --output odd.mkv
    expect_equal "$(probe odd.mkv stream=width,height 2)" "98 66"

    expect_error 2 "use one of .y4m" "${SIMULATE[@]}" --output seen.gif
    expect_error 2 "use one of .264" "${SIMULATE[@]}" --bitstream sent.webm
    expect_error 2 "needs a file" "${SIMULATE[@]}" --output udp://127.0.0.1:9
    [[ ! -e seen.gif && ! -e sent.webm ]]
}

colour_and_shape_reach_the_files() {
    local name rgb
    ffmpeg -nostdin -v error -f lavfi -i color=0x1dbc3b:size=90x64:rate=30,format=rgb24 -frames:v 12 \
        -vf scale=out_color_matrix=bt709,format=yuv420p,setsar=64/45 -colorspace bt709 \
        -color_primaries bt709 -color_trc bt709 -color_range tv -c:v ffv1 clip.mkv
    for name in mp4 mkv ts; do
        "${SIMULATE[@]}" --input clip.mkv --output "seen.$name" --bitstream "sent.$name"
    done
    "${SIMULATE[@]}" --input clip.mkv --output seen.webm
    "${SIMULATE[@]}" --input clip.mkv --output - 2>warning.txt | tee raw.y4m |
        "${SIMULATE[@]}" --input - --output seen-again.mkv
    for name in se*.*; do
        expect_equal "$name $(probe "$name" \
            stream=sample_aspect_ratio,color_range,color_space,color_transfer,color_primaries 5)" \
            "$name 64:45 tv bt709 bt709 bt709"
        rgb=$(ffmpeg -nostdin -v error -i "$name" -frames:v 1 -vf crop=2:2,format=rgb24 \
            -sws_flags accurate_rnd+full_chroma_int -f rawvideo - | od -An -tu1 -N3)
        awk '{ exit ($1 - 29)^2 + ($2 - 188)^2 + ($3 - 59)^2 > 12 }' <<<"$rgb" ||
            fail "$name shows 29 188 59 as $rgb"
    done
    expect_equal "$(probe raw.y4m stream=sample_aspect_ratio,color_range 2)" "64:45 tv"
    expect_text warning.txt "cannot tell players that they are not BT.601"
}

# expect_kept NAME...: the three runs' files are all there, and the last has the name.
expect_kept() {
    local name
    for name; do
        expect_equal "$(cat "${name%.*}"-20010203-040506{,_0002}."${name#*.}" | xargs)" "first second"
        ! grep -qx 'first\|second' "$name" || fail "$name is not the last run's"
    done
}

a_service_keeps_what_earlier_runs_wrote() {
    local run names=(seen.mkv got.264 frames.csv air.pcap summary.json sent.264 steps.jsonl
        sender.json link.json link.pcap)
    reserve_address
    for run in first second; do
        echo $run | tee "${names[@]}" >/dev/null
        touch -d '2001-02-03 04:05:06' "${names[@]}"
        start receiver setsid fadecast-receiver --listen "$address" --key-file call.key \
            --output seen.mkv --bitstream got.264 --frames-log frames.csv --pcap air.pcap \
            --summary summary.json
        start sender setsid fadecast-sender --to "$address" --key-file call.key --input test $SMALL \
            --bitstream sent.264 --decisions steps.jsonl --summary sender.json
        start link setsid fadecast link --listen 127.0.0.1:0 --to "$address" --pcap link.pcap \
            --summary link.json
        wait_for_log receiver listening && wait_for_log sender sending && wait_for_log link relaying
        stop sender && stop receiver && stop link
    done
    expect_kept "${names[@]}"
}

# at_a_terminal [OPTION...]: a receiver that writes summary.json and is stopped.
at_a_terminal() {
    start terminal script -qefc "echo pid \$\$; exec fadecast-receiver --listen 127.0.0.1:0 \
        --key-file call.key --summary summary.json $*" /dev/null
    wait_for_log terminal listening
    kill -TERM "$(sed -n 's/^pid \([0-9]*\).*/\1/p' terminal.log)"
    expect_exit terminal 0
}

a_name_that_a_person_types_is_overwritten() {
    need script
    make_key call.key
    echo old | tee summary.json >seen.y4m
    "${SIMULATE[@]}" --set input.frames=2 --output seen.y4m
    at_a_terminal
    expect_equal "$(echo se* su*)" "seen.y4m summary.json"
    expect_json summary.json '.frames == 0'
    at_a_terminal --set output.existing=keep
    expect_equal "$(find . -name 'summary*' | wc -l)" 2
}

pieces_stand_alone_and_add_up() {
    local piece run=("${SIMULATE[@]}" --set input.frames=75 --set link.phy=80211a --set link.snr-db=30)
    need tshark
    "${run[@]}" --output all.y4m --frames-log all.csv --pcap all.pcap --decisions all.jsonl
    "${run[@]}" --set output.rotate-seconds=1 $LOSSLESS --output '%Y/%m/seen-%F.mp4' \
        --frames-log 'frames-%Y.csv' --pcap 'air-%Y.pcap' --decisions 'steps-%Y.jsonl' \
        --summary 'summary-%Y.json'
    expect_equal "$(for piece in [0-9]*/*/seen-*.mp4; do count_frames "$piece"; done | xargs)" "30 30 15"
    joined_sums [0-9]*/*/seen-*.mp4 | cmp - <(frame_sums all.y4m)
    expect_equal "$(head -qn 1 frames-*.csv | uniq -c | xargs)" "3 $(head -n 1 all.csv)"
    tail -qn +2 frames-*.csv | cmp - <(tail -n +2 all.csv)
    cat steps-*.jsonl | cmp - all.jsonl
    mergecap -a -F pcap -s 65535 -w - air-*.pcap | cmp - all.pcap
    expect_equal "$(find . -name 'steps-*' -o -name 'air-*' -o -name 'summary-*' | wc -l)" 7

    "${run[@]}" --set output.rotate-mb=0.2 --output seen.y4m
    expect_equal "$(find . -name 'seen*.y4m' | wc -l) $(find . -name 'seen*.y4m' -size +200000c)" "4 "
    joined_sums seen-*.y4m seen.y4m | cmp - <(frame_sums all.y4m)
}

a_piece_of_a_recording_can_be_sent_again() {
    local fixed=(--set control.mode=fixed --set video.gop-frames=0)
    "${SIMULATE[@]}" "${fixed[@]}" --set input.frames=70 --set output.rotate-seconds=1.5 \
        --bitstream sent.264 --output 'seen-%Y.y4m'
    expect_sound sent*.264
    expect_equal "$(count_frames sent-*.264) $(count_frames sent.264)" "46 24"
    joined_sums sent-*.264 sent.264 | cmp - <(joined_sums seen-*.y4m)
    ffmpeg -nostdin -v error -i sent.264 piece.y4m
    "${SIMULATE[@]}" "${fixed[@]}" --input sent.264 --reference piece.y4m --output again.y4m
    cmp <(frame_sums again.y4m) <(frame_sums piece.y4m)
}

a_full_disk_leaves_a_sound_video() {
    local name
    need unshare
    unshare --mount true 2>/dev/null || skip "a file system of the test's own needs root"
    mkdir disk
    for name in seen.mp4 seen.mkv seen.ts; do
        # shellcheck disable=SC2016 # the inner shell expands them
        expect_error 1 "No space left" unshare --mount sh -c '
            mount -t tmpfs -o size=160k none disk; "$@"; status=$?; cp disk/* .; exit $status' - \
            "${SIMULATE[@]}" --set input.frames=300 $LOSSLESS --output "disk/$name"
        expect_sound "$name"
        (($(wc -l <sums.txt) >= 15))
    done
}

# has_frames VIDEO COUNT
has_frames() {
    (($(count_frames "$1" 2>/dev/null | head -n 1 | tr -dc 0-9) + 0 >= $2))
}

sigkill_leaves_sound_files() {
    need tshark
    start_receiver --output seen.mp4 --bitstream got.mkv --pcap air.pcap
    start_small_sender --set input.frames=20
    expect_exit sender 0
    # Nothing of a call that has ended is held back.
    wait_until has_frames seen.mp4 20
    start_sender --input test --set input.size=64x48 --bitstream sent.mp4
    wait_until has_frames seen.mp4 40
    wait_until has_frames got.mkv 30
    kill -KILL "${pids[receiver]}" "${pids[sender]}"
    expect_exit receiver 137
    expect_sound seen.mp4 got.mkv sent.mp4
    capinfos air.pcap >/dev/null
}

# The sender would make no second key picture by itself.
the_receiver_records_what_arrived_in_pieces() {
    start_receiver --once --bitstream 'got-%H%M%S.mp4' --set output.rotate-seconds=1 \
        --set playout.deadline-ms=500 --set link.phy=none --set 'path.forward=loss 5%' \
        --frames-log frames.jsonl --summary summary.json
    start_small_sender --set input.frames=100 --bitstream sent.264 --set control.mode=fixed \
        --set video.gop-frames=0 --set video.fgs-layers=1
    expect_call_to_end
    expect_json summary.json '.packets.missing_before_repair > 0'
    (($(find . -name 'got-*' | wc -l) >= 2))
    expect_sound got-*.mp4
    joined_sums got-*.mp4 | cmp - <(frame_sums sent.264)
}

# FFmpeg puts the parameter sets into the description alone.
a_third_partys_b_pictures_are_recorded_as_they_are() {
    local send piece
    reserve_port
    make_clip clip.mp4 75 96x64 -c:v libx264 -bf 2 -g 30 -x264-params b-adapt=0:scenecut=0
    send=(ffmpeg -nostdin -v error -re -i clip.mp4 -c copy -f rtp -rtpflags send_bye)
    "${send[@]}" -frames:v 0 -sdp_file call.sdp "rtp://127.0.0.1:$port"
    start receiver fadecast-receiver --sdp call.sdp --once "${RELAXED_RECEIVER[@]}" \
        --bitstream 'got-%H%M%S.mp4' --set output.rotate-seconds=0.5
    wait_for_log receiver "listening on"
    "${send[@]}" "rtp://127.0.0.1:$port" >/dev/null
    expect_exit receiver 0
    (($(find . -name 'got-*' | wc -l) >= 2))
    expect_sound got-*.mp4
    joined_sums got-*.mp4 | cmp - <(frame_sums clip.mp4)
    for piece in got-*.mp4; do
        probe "$piece" frame=pts 99 | tr ' ' '\n' |
            awk 'NR > 1 && $1 != last + 3000 { exit 1 } { last = $1 }' || fail "$piece has uneven times"
    done
}

run_cases a_name_chooses_the_container colour_and_shape_reach_the_files \
    a_service_keeps_what_earlier_runs_wrote a_name_that_a_person_types_is_overwritten \
    pieces_stand_alone_and_add_up a_piece_of_a_recording_can_be_sent_again \
    a_full_disk_leaves_a_sound_video sigkill_leaves_sound_files \
    the_receiver_records_what_arrived_in_pieces a_third_partys_b_pictures_are_recorded_as_they_are
