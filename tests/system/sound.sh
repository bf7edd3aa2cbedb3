#!/bin/bash
# Sound in simulations, sweeps and calls, judged by what FFmpeg and GStreamer make of it.
# shellcheck source=call_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/call_lib.sh"

readonly BEEPS="aevalsrc='if(lt(mod(t+0.5,1),0.1),0.5*sin(2*PI*1000*t),0)':s=44100"
readonly WIRED=(--quiet --set link.phy=none)

# make_beeping_clip FILE SECONDS [FFMPEG OPTION...]: a flash and a beep in the middle of each second.
make_beeping_clip() {
    need ffmpeg jq python3
    ffmpeg -nostdin -v error -f lavfi \
        -i "color=s=64x48:r=30,geq=lum='if(lt(mod(N+15,30),3),235,16)':cb=128:cr=128" \
        -f lavfi -i "$BEEPS" -t "$2" -pix_fmt yuv420p "${@:3}" "file:$1"
}

# make_talk FILE SECONDS
make_talk() {
    need ffmpeg jq espeak-ng
    espeak-ng -w speech.wav "The birch canoe slid on the smooth planks. Glue the sheet to the dark \
        blue background. It is easy to tell the depth of a well. Rice is often served in bowls."
    ffmpeg -nostdin -v error -f lavfi -i testsrc2=size=176x144:rate=30 -i speech.wav -t "$2" \
        -pix_fmt yuv420p -preset ultrafast "file:$1"
}

# expect_beeps FILE CONDITION
expect_beeps() {
    "$FADECAST_SOURCE/tests/system/beeps.py" "$1" >"$1.json"
    expect_json "$1.json" "$2"
}

count_sound_tracks() {
    ffprobe -v error -select_streams a -show_entries stream=index -of csv "file:$1" | wc -l
}

containers_keep_the_beep_with_the_flash() {
    local name
    make_beeping_clip clip.mp4 1
    for name in out.mkv out.mp4 out.ts out.avi; do
        fadecast simulate --input clip.mp4 --output $name "${WIRED[@]}"
        expect_beeps $name '.beeps == 1 and .worst_ms < 10 and (.sound_s - 1 | fabs) < 0.03'
    done
}

sound_follows_the_times_of_its_file() {
    # A track that begins late, has six channels and ends early, in a file that loops.
    make_beeping_clip whole.mkv 1.3 -ac 6 -c:a flac
    ffmpeg -nostdin -v error -i whole.mkv -c:v copy -af atrim=0.3:0.8 -c:a flac clip.mkv
    fadecast simulate --input clip.mkv --loop --set input.frames=117 --output out.mp4 "${WIRED[@]}"
    expect_beeps out.mp4 '.beeps == 3 and .worst_ms < 5'
}

pieces_of_a_recording_each_have_their_sound() {
    local piece
    make_beeping_clip clip.mp4 2
    fadecast simulate --input clip.mp4 --output out.mp4 --set output.rotate-seconds=1 "${WIRED[@]}"
    expect_equal "$(find . -name 'out*.mp4' | wc -l)" 2
    for piece in out*.mp4; do
        expect_beeps "$piece" '.beeps == 1 and .worst_ms < 5'
    done
}

beep_and_flash_agree_after_an_outage() {
    make_beeping_clip clip.mp4 6
    fadecast simulate --input clip.mp4 --output out.mkv --summary summary.json "${WIRED[@]}" \
        --set 'path.netem=delay 25ms at 1s loss 100% at 4s loss 0%'
    expect_beeps out.mkv '.beeps == 3 and .beeps_s[1] > 4 and .worst_ms < 40'
    expect_json summary.json '.audio.concealed_s - 3 | fabs < 0.3'
}

turned_off_it_leaves_no_trace() {
    make_beeping_clip clip.mp4 1
    ffmpeg -nostdin -v error -i clip.mp4 -an -c copy mute.mp4
    fadecast simulate --input mute.mp4 --output mute.mkv --summary mute.json --quiet
    fadecast simulate --input clip.mp4 --output off.mkv --summary off.json --quiet \
        --set audio.enabled=off
    cmp mute.mkv off.mkv
    cmp mute.json off.json
    expect_json off.json 'has("audio") | not'
    expect_equal "$(count_sound_tracks off.mkv)" 0
    fadecast simulate --input clip.mp4 --output out.y4m "${WIRED[@]}" 2>y4m.log
    expect_text y4m.log "--output leaves out the sound"
}

speech_survives_bursts_and_a_narrow_path() {
    make_talk talk.mp4 8
    fadecast simulate --input talk.mp4 --summary bursts.json "${WIRED[@]}" \
        --set playout.deadline-ms=200 \
        --set 'path.netem=delay 50ms rate 1mbit limit 300ms loss gemodel 2.7778% 25%'
    expect_json bursts.json '.audio.loss > 0.05 and .audio.concealed_share < 0.01'
    fadecast simulate --input talk.mp4 --summary narrow.json "${WIRED[@]}" \
        --set 'path.netem=delay 25ms rate 48kbit limit 300ms'
    expect_json narrow.json '.audio.concealed_s == 0 and .audio.duration_s >= 8 and
        .sender.audio.packet_ms > 50 and .sender.rate_kbps.video > 5'
}

a_broadcast_has_it_for_those_who_join_late() {
    make_beeping_clip clip.mp4 4
    fadecast simulate --input clip.mp4 --quiet --summary summary.json --output 'out-{receiver}.mp4' \
        --set call.delivery=broadcast --set control.assume-snr-db=15 --set broadcast.key-ms=1000 \
        --set 'audience.receivers=first: 20 late: 20 join-s=1.5'
    expect_beeps out-first.mp4 '.beeps == 4 and .worst_ms < 5'
    expect_beeps out-late.mp4 '.beeps == 2 and .worst_ms < 5'
    expect_json summary.json '.receivers | .[0].audio.concealed_s == 0 and .[1].audio.concealed_s <= 0.04'
}

each_receiver_gets_what_its_path_allows() {
    make_beeping_clip clip.mp4 3
    fadecast simulate --input clip.mp4 --summary summary.json --output 'out-{receiver}.mp4' \
        "${WIRED[@]}" \
        --set "audience.receivers=wide: narrow: path.netem='rate 48kbit' late: join-s=2"
    expect_beeps out-late.mp4 '.beeps >= 1 and .beeps < 3 and .worst_ms < 5'
    expect_json summary.json '.receivers | map(.audio) | all(.concealed_s == 0) and
        .[0].packets > 2 * .[1].packets'
}

the_dashboard_tells_of_it() {
    need curl
    local url
    make_beeping_clip clip.mp4 1
    start_receiver --set web.listen=127.0.0.1:0
    url=$(sed -n 's/.*the dashboard is at //p' receiver.log)
    start_sender --input clip.mp4
    expect_exit sender 0
    curl -fsS "${url}metrics" >metrics.txt
    grep -qE '^fadecast_audio_seconds_total\{.*\} (0\.[1-9]|1)' metrics.txt || fail "$(cat metrics.txt)"
    expect_text metrics.txt 'fadecast_audio_concealed_seconds_total{call="call"} 0'
    stop receiver
}

sweeps_give_its_figures() {
    make_beeping_clip clip.mp4 1
    printf '%s\n' '[sweep]' 'clip = clip.mp4' 'realizations = 2' '[link]' 'phy = none' '[path]' \
        'netem = loss 10%, loss 0%' '[audio]' 'enabled = on, off' >plan
    fadecast sweep plan --out out --jobs 1 2>sweep.log
    expect_json out/results.json '.results | map(.audio_loss) | sort |
        .[0] == null and .[1] == null and .[2] == 0 and .[3] > 0.02'
    expect_text out/runs.csv audio_loss,audio_concealed_s,audio_offset_p95_ms
}

a_description_gives_the_sound() {
    need ffmpeg jq
    fadecast simulate --input test $SMALL --set input.frames=30 --output out.mkv "${WIRED[@]}" \
        --set 'audio.input=audiotestsrc volume=0.5'
    expect_beeps out.mkv '.beeps == 1 and .sound_s > 0.97'
    fadecast simulate --input test $SMALL --set input.frames=5 --summary summary.json \
        "${WIRED[@]}" --set 'audio.input=pipewiresrc0' 2>missing.log
    expect_text missing.log "GStreamer lacks pipewiresrc0; install gstreamer1.0-pipewire"
    expect_json summary.json '.frames == 5 and (has("audio") | not)'
}

daemons_record_and_play_it() {
    make_beeping_clip clip.mp4 3
    start_receiver --once --output out.mkv --summary summary.json \
        --set 'audio.output=wavenc ! filesink location=heard.wav'
    start_sender --input clip.mp4
    expect_call_to_end
    expect_beeps out.mkv '.beeps == 3 and .worst_ms < 10'
    expect_beeps heard.wav '.beeps == 3 and (.beeps_s[2] - .beeps_s[0] - 2 | fabs) < 0.04'
    expect_json summary.json '.audio.concealed_s == 0 and .audio.offset_ms.p95 < 20'
}

a_pipe_keeps_its_sound() {
    make_beeping_clip clip.nut 2
    start_receiver --once --output out.mp4
    fadecast-sender --input - --to "$address" --key-file call.key "${RELAXED_SENDER[@]}" \
        < <(cat clip.nut)
    expect_exit receiver 0
    expect_beeps out.mp4 '.beeps == 2 and .worst_ms < 40'
}

a_live_source_is_heard() {
    need ffmpeg jq
    start_receiver --once --output out.mkv --summary summary.json
    start_small_sender --set input.frames=60 \
        --set 'audio.input=audiotestsrc is-live=true volume=0.5 samplesperbuffer=441'
    expect_call_to_end
    expect_beeps out.mkv '.beeps == 1 and .beeps_s[0] < 0.3 and .sound_s > 1.9'
    expect_json summary.json '.audio.concealed_s == 0'
}

missing_devices_never_end_the_video() {
    need jq
    export PULSE_SERVER=unix:$PWD/none ALSA_CONFIG_PATH=/dev/null
    start_receiver --once --summary first.json
    start_small_sender --set input.frames=10 --set audio.input=mic
    expect_call_to_end
    expect_text sender.log "audio.input: no microphone was found"
    expect_json first.json '.frames == 10'

    start_receiver --once --summary second.json --set audio.output=speakers
    start_small_sender --set input.frames=30 \
        --set 'audio.input=audiotestsrc is-live=true ! identity error-after=10'
    expect_call_to_end
    expect_text receiver.log "audio.output: no speakers were found"
    expect_text sender.log "the call goes on in silence"
    expect_json second.json '.frames == 30 and .audio.duration_s > 0.9'
}

our_receiver_takes_the_video_of_such_an_sdp() {
    make_beeping_clip clip.mp4 1
    reserve_port
    start sender fadecast-sender --input clip.mp4 --loop --to "127.0.0.1:$port" --sdp call.sdp \
        "${RELAXED_SENDER[@]}" --set video.gop-frames=10
    wait_for_text call.sdp m=audio
    start receiver fadecast-receiver --sdp call.sdp --frames-log frames.jsonl "${RELAXED_RECEIVER[@]}"
    wait_for_text frames.jsonl '"clean"'
    stop sender
    stop receiver
    expect_error 2 "the sound needs the ports 2 and 3 above 65534" \
        fadecast-sender --input clip.mp4 --to 127.0.0.1:65534 --sdp call.sdp
}

ffmpeg_plays_it_by_the_sdp() {
    make_beeping_clip clip.mp4 1
    reserve_port
    start sender fadecast-sender --input clip.mp4 --loop --to "127.0.0.1:$port" --sdp call.sdp \
        "${RELAXED_SENDER[@]}" --set video.gop-frames=10
    wait_for_text call.sdp "m=audio $((port + 2)) RTP/SAVP 99"
    start player ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp,srtp \
        -analyzeduration 500000 -i call.sdp -t 4 -fps_mode passthrough -enc_time_base:v 1/1000 \
        -c:v ffv1 -c:a pcm_s16le out.mkv
    expect_exit player 0
    stop sender
    # FFmpeg joins the two clocks at the first sender reports.
    expect_beeps out.mkv '.beeps >= 3 and (.offsets_ms[-2] | fabs) < 15'
}

run_cases containers_keep_the_beep_with_the_flash sound_follows_the_times_of_its_file \
    pieces_of_a_recording_each_have_their_sound beep_and_flash_agree_after_an_outage \
    turned_off_it_leaves_no_trace speech_survives_bursts_and_a_narrow_path \
    each_receiver_gets_what_its_path_allows the_dashboard_tells_of_it \
    a_broadcast_has_it_for_those_who_join_late sweeps_give_its_figures \
    a_description_gives_the_sound daemons_record_and_play_it a_pipe_keeps_its_sound \
    a_live_source_is_heard missing_devices_never_end_the_video ffmpeg_plays_it_by_the_sdp \
    our_receiver_takes_the_video_of_such_an_sdp
