#!/usr/bin/env bash
# Whole calls between the two daemons, judged by FFmpeg and tshark.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

# FFmpeg's luma PSNR of each frame, one on each line.
ffmpeg_psnr() {
    ffmpeg -nostdin -v error -i "$1" -i "$2" -f null - -lavfi \
        '[0]settb=1/30,setpts=N[a];[1]settb=1/30,setpts=N[b];[a][b]psnr=stats_file=psnr.txt:shortest=1'
    sed 's/.*psnr_y:\([^ ]*\).*/\1/; s/inf/100/' psnr.txt
}

# expect_scores_to_match VIDEO: each score in frames.jsonl is FFmpeg's for that frame of out.y4m.
expect_scores_to_match() {
    ffmpeg_psnr out.y4m "$1" >theirs.txt
    jq -n --slurpfile ours frames.jsonl --slurpfile theirs theirs.txt \
        '[$ours[] | select(.psnr_db) | .psnr_db - $theirs[.frame] | fabs]' >errors.json
    expect_json errors.json 'length > 0 and max < 0.05'
}

foreman_arrives_whole_at_30_db() {
    need_shared clips/foreman_cif.mp4
    local clip=$FADECAST_SHARED/clips/foreman_cif.mp4
    start_receiver --once --reference "$clip" --output out.y4m --summary summary.json \
        --frames-log frames.jsonl --set link.snr-db=30 --set playout.deadline-ms=3000
    start_sender --input "$clip" --set control.mode=fixed --set input.wait-ms=2000 \
        --set video.preset=superfast
    expect_call_to_end
    expect_equal "$(count_frames out.y4m)" 300
    expect_scores_to_match "$clip"
    expect_json summary.json '.frames == 300 and .psnr.mean >= 35'
}

a_bad_channel_still_gives_every_frame() {
    make_clip clip.mp4 60
    start_receiver --once --reference clip.mp4 --output out.y4m --summary summary.json \
        --frames-log frames.jsonl --set link.channel=chayat --set link.snr-db=3
    start_sender --input clip.mp4
    expect_call_to_end
    expect_equal "$(count_frames out.y4m)" 60
    expect_scores_to_match clip.mp4
    expect_json summary.json '[.frames, .psnr.mean, .psnr.f90, .ssim.mean, .delay_ms.p95, .freezes,
        .header_bytes.mean] | all(type == "number")'
}

calls_cross_each_space_time_code_and_ldpc() {
    local radio
    for radio in phy=stbc\ stbc={alamouti,orthogonal,quasi-orthogonal} "coding=ldpc bit-loading=on"; do
        start_receiver --once --summary summary.json --set link.channel=rayleigh \
            --set "link.${radio% *}" --set "link.${radio#* }"
        start_small_sender --set input.frames=15
        expect_call_to_end
        expect_json summary.json '.frames == 15 and .shown.clean >= 12 and .link.forward.attempts > 15'
    done
}

the_bitstream_is_what_was_shown_and_can_be_sent_again() {
    make_clip clip.mp4 30
    start_receiver --once --output out.y4m --set link.phy=none
    start_sender --input clip.mp4 --bitstream sent.264 --set control.mode=fixed
    expect_call_to_end
    expect_equal "$(ffmpeg_psnr out.y4m sent.264 | uniq -c | xargs)" "30 100"

    start_receiver --once --output again.y4m --set link.phy=none
    start_sender --input sent.264 --set control.mode=fixed
    expect_call_to_end
    cmp out.y4m again.y4m
}

every_result_is_written_and_readable() {
    need tshark
    start_receiver --once --frames-log frames.CSV --pcap air.pcap --summary summary.json
    start_small_sender --set input.frames=45 --set control.mode=fsm --summary sender.json \
        --decisions decisions.jsonl
    expect_call_to_end
    expect_equal "$(wc -l <frames.CSV)" 46
    expect_json summary.json '.frames == 45 and .psnr.mean == null and .psnr_estimate.mean > 20'
    expect_json sender.json 'length > 0'
    expect_json decisions.jsonl 'type == "object"'
    tshark -r air.pcap -Y radiotap 2>/dev/null >packets.txt
    has_lines packets.txt 45
}

a_looped_file_is_scored_over_ipv6() {
    grep -qs ' lo$' /proc/net/if_inet6 || skip "loopback has no IPv6 address"
    listen='[::1]:0'
    make_clip clip.mp4 10
    start_receiver --once --reference clip.mp4 --summary summary.json
    start_sender --input clip.mp4 --loop --set input.frames=35 --set control.mode=fixed
    expect_call_to_end
    expect_json summary.json '.frames == 35 and .psnr.f90 > 32'
}

a_live_source_is_numbered_by_the_clock() {
    # It gives 20 of each 30 frames that it promises.
    start_receiver --frames-log frames.jsonl
    start_sender --input 'videotestsrc is-live=true !
        video/x-raw,width=96,height=64,framerate=20/1 ! jpegenc ! jpegdec !
        capssetter caps=video/x-raw,framerate=30/1'
    wait_until has_clean frames.jsonl 40
    stop sender
    stop receiver
    # Two of its pictures span three numbers. A stall widens a few spans, but not their median.
    jq -s 'map(select(.shown == "clean").frame) | [range(2; length) as $i | .[$i] - .[$i - 2]] | sort' \
        frames.jsonl >spans.json
    expect_json spans.json '.[length / 2 | floor] == 3'
}

a_different_reference_is_reported() {
    make_clip other.mp4 60 96x64
    start_receiver --once --reference other.mp4
    start_small_sender --set input.frames=60
    expect_call_to_end
    expect_text receiver.log "other.mp4 is a different video"
}

the_receiver_runs_on_without_its_window() {
    export DISPLAY=$PWD/no-server:0 XDG_RUNTIME_DIR=$PWD
    start_receiver --once --summary summary.json
    start_small_sender --set input.frames=20
    expect_call_to_end
    expect_json summary.json '.frames == 20'
    expect_text receiver.log "goes on without a window"
}

screen_is_green() {
    ffmpeg -nostdin -v error -f x11grab -draw_mouse 0 -video_size 32x32 -i "$DISPLAY" -frames:v 1 \
        -f rawvideo -pix_fmt rgb24 - | od -An -tu1 -w3 -v |
        awk '$1 > 40 || $2 < 200 || $3 > 40 { wrong = 1 } END { exit wrong || NR == 0 }'
}

the_window_shows_the_call() {
    need Xvfb
    start server Xvfb -displayfd 3 -nolisten tcp -noreset -screen 0 160x120x24 3>display.txt
    wait_until has_lines display.txt 1
    DISPLAY=:$(cat display.txt)
    export DISPLAY
    start_receiver
    start_sender --input 'videotestsrc pattern=green ! video/x-raw,width=90,height=50'
    wait_until screen_is_green
    stop receiver
    stop server
}

run_cases foreman_arrives_whole_at_30_db a_bad_channel_still_gives_every_frame \
    calls_cross_each_space_time_code_and_ldpc \
    the_bitstream_is_what_was_shown_and_can_be_sent_again every_result_is_written_and_readable \
    a_looped_file_is_scored_over_ipv6 a_live_source_is_numbered_by_the_clock \
    a_different_reference_is_reported the_receiver_runs_on_without_its_window \
    the_window_shows_the_call
