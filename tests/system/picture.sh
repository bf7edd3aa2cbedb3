#!/usr/bin/env bash
# Colour, shape and size from each kind of source to each way of seeing it, as FFmpeg reads them.
# shellcheck source=web_lib.sh
source "$(dirname "$0")/web_lib.sh"

readonly GREEN="29 188 59"
readonly TAGS=setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709
readonly QUICK=(--set link.phy=none --set control.mode=fixed --set video.preset=superfast
    --set video.qp=16)

# paint FILE "R G B" SIZE FILTER [OPTION...]: two frames of one colour.
paint() {
    local colour
    read -ra colour <<<"$2"
    ffmpeg -nostdin -v error -y -f lavfi \
        -i "color=$(printf '0x%02x%02x%02x' "${colour[@]}"):size=$3:rate=10,format=rgb24" \
        -frames:v 2 -vf "$4" "${@:5}" "$1"
}

# paint_hdr FILE "R G B" TRANSFER: white is at 203 nits.
paint_hdr() {
    paint "$1" "$2" 64x48 "format=gbrp,zscale=pin=bt709:tin=bt709:min=gbr:rin=full:p=bt2020:t=$3:\
m=bt2020nc:r=limited:npl=203:agamma=0,format=yuv420p10le" -c:v ffv1 -colorspace bt2020nc \
        -color_primaries bt2020 -color_trc "$3"
}

# An anamorphic source whose matrix is not the usual one at its size.
paint_wide_green() {
    paint wide.mp4 "$GREEN" 90x72 scale=out_color_matrix=bt709,format=yuv420p,setsar=64/45,$TAGS \
        -qp 4
}

# probe FILE FIELDS
probe() {
    ffprobe -v error -select_streams v:0 -show_entries "stream=$2" -of csv=p=0 "$1" | sed -n 1p
}

# colour_of FFMPEG_INPUT_OPTION...: the top left of the first picture.
colour_of() {
    ffmpeg -nostdin -v fatal "$@" -frames:v 1 -f rawvideo -pix_fmt rgb24 \
        -vf crop=16:16:0:0,scale=flags=accurate_rnd+full_chroma_int - | od -An -tu1 -v | xargs |
        cut -d' ' -f1-3
}

# is_near "R G B" "R G B" [TOLERANCE]
is_near() {
    awk -v most="${3:-3}" '{ for (i = 1; i <= 3; i++) if (NF != 6 || ($i - $(i + 3))^2 > most^2) exit 1 }' \
        <<<"$1 $2"
}

# expect_colour FILE "R G B" [TOLERANCE]
expect_colour() {
    local colour
    colour=$(colour_of -i "$1")
    is_near "$colour" "${@:2}" || fail "$1 shows $colour, not $2"
}

# code INPUT [OPTION...]: into out.264.
code() {
    rm -f out.264
    fadecast simulate --input "$1" --bitstream out.264 "${QUICK[@]}" "${@:2}" >code.log 2>&1 ||
        fail "cannot code $1"
}

the_stream_has_the_sources_colour_and_shape() {
    local encoder tags=sample_aspect_ratio,color_range,color_space,color_transfer,color_primaries
    paint_wide_green
    for encoder in x264 openh264; do
        code wide.mp4 --set video.encoder=$encoder
        expect_equal "$(probe out.264 $tags)" 64:45,tv,bt709,bt709,bt709
        expect_colour out.264 "$GREEN"
    done
    paint full.mkv "$GREEN" 64x48 scale=out_color_matrix=bt709:out_range=pc,format=yuv420p,$TAGS \
        -c:v ffv1 -color_range pc
    code full.mkv
    expect_colour out.264 "$GREEN"
    paint square.mp4 "$GREEN" 90x72 format=yuv420p
    ffmpeg -nostdin -v error -i square.mp4 -c copy -aspect 16:9 container.mkv
    code container.mkv
    expect_equal "$(probe out.264 sample_aspect_ratio)" 64:45
    ffmpeg -nostdin -v error -display_rotation 90 -i wide.mp4 -c copy turned.mp4 2>/dev/null ||
        ffmpeg -nostdin -v error -i wide.mp4 -c copy -metadata:s:v rotate=90 turned.mp4
    code turned.mp4
    expect_equal "$(probe out.264 width,height,sample_aspect_ratio)" 72,90,45:64
}

rgb_gets_the_matrix_that_is_usual_at_its_size() {
    local format
    for format in rgb24 bgr24 bgra; do
        paint hd.nut "0 255 0" 1280x16 format=$format -c:v rawvideo
        code hd.nut
        expect_equal "$(probe out.264 color_space)" bt709
        expect_colour out.264 "0 255 0"
    done
    paint sd.nut "$GREEN" 64x48 format=rgb24 -c:v rawvideo
    code sd.nut
    expect_equal "$(probe out.264 color_space)" smpte170m
    expect_colour out.264 "$GREEN"
}

gstreamers_caps_count() {
    local caps source="videotestsrc num-buffers=2 pattern=solid-color foreground-color=0xff1dbc3b"
    for caps in format=BGRx,width=1280 format=NV12,width=64,colorimetry=bt709 \
        format=YUY2,width=1280,colorimetry=bt601; do
        code "$source ! video/x-raw,$caps,height=16,pixel-aspect-ratio=4/3"
        expect_colour out.264 "$GREEN"
        expect_equal "$(probe out.264 sample_aspect_ratio)" 4:3
    done
}

untagged_video_is_tagged_only_where_its_size_would_mislead() {
    paint hd.y4m "$GREEN" 1280x64 scale=out_color_matrix=bt709,format=yuv420p
    code hd.y4m
    expect_equal "$(probe out.264 color_space)" unknown
    code hd.y4m --set video.scale-percent=50
    expect_colour out.264 "$GREEN"
    code hd.y4m --set video.encoder=openh264 --set video.spatial-layers=2
    expect_colour out.264 "$GREEN"
    code test --set input.size=1280x128 --set input.frames=1
    expect_equal "$(probe out.264 color_space)" smpte170m
}

a_change_of_matrix_is_converted() {
    paint 709.ts "200 30 30" 64x48 scale=out_color_matrix=bt709,format=yuv420p,$TAGS -c:v libx264
    paint 601.ts "$GREEN" 64x48 format=yuv420p,setparams=colorspace=smpte170m -c:v libx264 -qp 4 \
        -output_ts_offset 0.2
    cat 709.ts 601.ts >both.ts
    code both.ts
    ffmpeg -nostdin -v error -i out.264 -vf 'select=gte(n\,3)' -fps_mode passthrough -c:v ffv1 end.mkv
    expect_colour end.mkv "$GREEN"
}

hdr_is_tone_mapped() {
    local transfer
    for transfer in smpte2084 arib-std-b67; do
        paint_hdr hdr.mkv "120 120 120" $transfer
        code hdr.mkv
        expect_text code.log "tone-mapped to BT.709"
        expect_equal "$(probe out.264 color_space,color_transfer,color_primaries)" bt709,bt709,bt709
        expect_colour out.264 "120 120 120"
        paint_hdr hdr.mkv "255 255 255" $transfer
        code hdr.mkv
        expect_colour out.264 "230 230 230" # which leaves room for highlights
        paint_hdr hdr.mkv "170 110 70" $transfer
        code hdr.mkv
        expect_colour out.264 "170 110 70"
    done
    code "filesrc location=hdr.mkv"
    expect_colour out.264 "170 110 70"
}

# page_shows "R G B" WIDTH,HEIGHT
page_shows() {
    request 200 /api/picture.jpg
    cp answer page.jpg
    [[ $(probe page.jpg width,height) == "$2" ]] && is_near "$(colour_of -i page.jpg)" "$1" 4
}

screen_shows() {
    is_near "$(colour_of -f x11grab -draw_mouse 0 -video_size 32x32 -i "$DISPLAY")" "$1" 5
}

# The source is a recording, which has to give back what it was told.
the_page_and_the_window_show_colour_and_shape() {
    need Xvfb xwininfo
    paint_wide_green
    code wide.mp4
    start server Xvfb -displayfd 3 -nolisten tcp -screen 0 160x120x24 3>display.txt
    wait_until has_lines display.txt 1
    DISPLAY=:$(cat display.txt)
    export DISPLAY
    start_receiver --set web.listen=127.0.0.1:0 --set link.phy=none
    find_page receiver
    start_sender --input out.264 --loop
    wait_until page_shows "$GREEN" 128,72
    wait_until screen_shows "$GREEN"
    xwininfo -root -tree >windows.txt
    expect_text windows.txt 128x72
    stop receiver
    stop server
}

a_third_partys_vui_counts() {
    paint_wide_green
    reserve_port
    printf '%s\n' v=0 "c=IN IP4 127.0.0.1" "m=video $port RTP/AVP 96" "a=rtpmap:96 H264/90000" >in.sdp
    start receiver fadecast-receiver --sdp in.sdp --set web.listen=127.0.0.1:0 "${RELAXED_RECEIVER[@]}"
    find_page receiver
    wait_until is_bound "$port"
    start camera ffmpeg -nostdin -v error -re -stream_loop -1 -i wide.mp4 -c copy \
        -bsf:v h264_mp4toannexb -t $PATIENCE_SECONDS -f rtp "rtp://127.0.0.1:$port"
    wait_until page_shows "$GREEN" 128,72
}

the_demo_has_square_pixels_and_the_usual_matrix() {
    paint_wide_green
    mkdir tmp
    TMPDIR=$PWD/tmp start demo fadecast demo --input wide.mp4 --scene none --output both.y4m \
        --set web.listen=127.0.0.1:0 "${RELAXED_RECEIVER[@]}" "${RELAXED_SENDER[@]}"
    find_page demo
    wait_until page_shows "$GREEN" 128,72
    wait_until holds '/api/summary?call=fixed' '.frames > 2'
    stop demo
    expect_equal "$(probe both.y4m width,height)" 256,72
    expect_colour both.y4m "$GREEN" 5
}

# expect_report FOLDER "R G B" WIDTH,HEIGHT: of its first picture.
expect_report() {
    grep -o 'data:image/png;base64,[^'\'']*' "$1/report.html" | sed -n '1s/.*,//p' | base64 -d >first.png
    expect_equal "$(probe first.png width,height)" "$3"
    expect_colour first.png "$2" 4
}

reports_show_colour_shape_and_gamut() {
    paint_wide_green
    mkdir call
    code wide.mp4 --summary call/summary.json --frames-log call/frames.csv --output shown.y4m
    fadecast report call --shown shown.y4m --reference wide.mp4
    expect_report call "$GREEN" 128,72
    paint gamut.mkv "170 110 70" 64x48 "format=gbrp,zscale=pin=bt709:tin=bt709:min=gbr:rin=full:\
p=bt2020:t=bt709:m=bt2020nc:r=limited,format=yuv420p" -c:v ffv1 -colorspace bt2020nc \
        -color_primaries bt2020 -color_trc bt709
    printf '%s\n' "[sweep]" "realizations = 1" "clip = gamut.mkv" "clip-size = 32x48" "[link]" \
        "phy = none" "[control]" "mode = fixed" "[video]" "qp = 10" >a.plan
    fadecast sweep a.plan --out sweep --jobs 1 --quiet
    fadecast report sweep
    expect_report sweep "170 110 70" 64,48
}

portrait_has_the_limits_of_landscape() {
    local encoder
    for encoder in x264 openh264; do
        code test --set input.size=96x4096 --set input.frames=2 --set video.encoder=$encoder \
            --set video.fgs-layers=1 --summary summary.json
        expect_json summary.json '.shown.clean == 2 and .psnr.min > 40'
    done
    mv out.264 tall.264
    code tall.264 --reference test --set input.size=96x4096 --summary summary.json
    expect_json summary.json '.shown.clean == 2 and .source.height == 4096'
    expect_error 1 "2306x4096 is above the limit of 2304x4096" \
        fadecast simulate --input test --set input.size=2306x4096 --set input.frames=1
}

run_cases the_stream_has_the_sources_colour_and_shape rgb_gets_the_matrix_that_is_usual_at_its_size \
    gstreamers_caps_count untagged_video_is_tagged_only_where_its_size_would_mislead \
    a_change_of_matrix_is_converted hdr_is_tone_mapped the_page_and_the_window_show_colour_and_shape \
    a_third_partys_vui_counts the_demo_has_square_pixels_and_the_usual_matrix \
    reports_show_colour_shape_and_gamut portrait_has_the_limits_of_landscape
