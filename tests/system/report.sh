#!/usr/bin/env bash
# fadecast report, for sweeps and for single calls.
# shellcheck source=sweep_lib.sh
source "$(dirname "$0")/sweep_lib.sh"

# expect_plots DIR NAME...: each is on the page, and is an SVG file that an XML parser accepts.
expect_plots() {
    local name
    for name in "${@:2}"; do
        expect_text "$1/report.html" "download='$name.svg'"
    done
    python3 -c 'import sys, xml.dom.minidom as d; [d.parse(f) for f in sys.argv[1:]]' "$1"/plots/*.svg
    ! grep -oE "(src|href)='[^#d][^']*|<script" "$1/report.html" || fail "the page is not inert"
}

# first_picture PAGE FILE
first_picture() {
    grep -oP "(?<=image/png;base64,)[^']+" "$1" | sed -n 1p | base64 -d >"$2"
}

a_sweep_has_every_plot_and_escapes_text() {
    need python3
    write_plan a.plan 3 "[sweep]" "title = <script>alert(1)</script>" "[case =1+1 <img src=x>]" \
        "[case \"&']" "call.feedback = on" "control.mode = fuzzy" "input.frames = 30"
    fadecast sweep a.plan --out out --report --jobs 1
    expect_plots out mean-psnr-1 psnr-rf-1 mean-psnr-by-rate-1 per psnr-against-r psnr-against-f \
        mean-gain-1 median-gain-1 mean-psnr-by-frame setting-0-frames setting-3-state setting-3-rate
    expect_text out/report.html "&lt;script&gt;alert(1)"
    expect_text out/report.html "<td>200<td>"
    expect_text out/report.html "The worst frame of"
    ! grep -F "<img src=x>" out/report.html || fail "a case's name became markup"
    expect_text out/settings.csv ",'=1+1 <img src=x>,"
    expect_text out/settings.csv ",\"\"\"&'\","
}

any_r_and_f_may_be_asked_for_later() {
    need python3
    write_plan a.plan 5
    fadecast sweep a.plan --out out --jobs 1
    fadecast report out --psnr-rf "99.5/12.5" --detail 1 --no-replay
    expect_text out/report.html "PSNR(99.5,12.5)"
    expect_equal "$(python3 "$FADECAST_SOURCE/tests/system/psnr_rf.py" out)" "4 values agree"
    [[ -e out/plots/setting-1-frames.svg && ! -e out/plots/setting-0-frames.svg ]]
    expect_error 2 "not a setting from 0 to 1" fadecast report out --detail 2
    expect_error 2 "is not R/F" fadecast report out --psnr-rf 90
}

frames_of_a_changed_or_absent_clip_are_not_shown() {
    need ffmpeg
    make_clip a.y4m 10 64x48
    write_plan a.plan 1 "[sweep]" "clip = a.y4m"
    fadecast sweep a.plan --out out --jobs 1
    mkdir moved
    mv a.y4m moved
    fadecast report out 2>warning.txt
    expect_text warning.txt "--clips names the folder"
    fadecast report out --clips moved
    expect_text out/report.html "image/png"
    make_clip a.y4m 10 64x48 -vf hflip
    fadecast report out
    expect_text out/report.html "now gives other results"
    ! grep -q image/png out/report.html || fail "it shows frames of another clip"
}

a_call_is_reported_from_either_kind_of_log() {
    need python3 ffmpeg
    make_clip a.y4m 40 64x48
    local log
    for log in csv jsonl; do
        mkdir $log
        fadecast simulate --input a.y4m --set link.channel=chayat --set link.snr-db=5 \
            --set control.mode=fuzzy --summary $log/1 --frames-log $log/2.$log --decisions $log/3 \
            --output shown.y4m
        fadecast report $log --shown shown.y4m --reference a.y4m
        expect_plots $log frames psnr-against-f bytes delay shown state rate snr
        expect_text $log/report.html "frames 40, mean PSNR"
    done
    diff -r csv/plots jsonl/plots
    first_picture csv/report.html worst.png
    expect_equal "$(ffprobe -v error -show_entries stream=width,height -of csv=p=0 worst.png)" 64,48

    expect_error 2 "not the videos of this call" fadecast report csv --shown a.y4m --reference a.y4m
    printf '{"frame": 4' >>jsonl/2.jsonl
    fadecast report jsonl
    printf '\n{}\n' >>jsonl/2.jsonl
    expect_error 2 "2.jsonl:41:" fadecast report jsonl
    cp csv/1 csv/4
    expect_error 2 "are both summaries" fadecast report csv
}

other_folders_are_refused() {
    mkdir empty broken
    echo '{"format": 2}' >broken/plan.json
    expect_error 2 "holds neither a sweep nor" fadecast report empty
    expect_error 2 "cannot read the folder absent" fadecast report absent
    expect_error 2 "not a sweep of format 1" fadecast report broken
    expect_error 2 "name the folder" fadecast report
}

run_cases a_sweep_has_every_plot_and_escapes_text any_r_and_f_may_be_asked_for_later \
    frames_of_a_changed_or_absent_clip_are_not_shown a_call_is_reported_from_either_kind_of_log \
    other_folders_are_refused
