#!/bin/bash
# `fadecast phy`, as a user runs it.
# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

hus_setting_loses_about_six_percent() {
    fadecast phy --set link.channel=chayat --set link.snr-db=7 \
        --mode 6 --bytes 168 --realizations 4000 --packets 4 --json >out.json
    expect_json out.json '.per.ci95_low < 0.0585 and 0.0585 < .per.ci95_high'
    expect_json out.json '.per.ci95_high - .per.ci95_low < 0.02 and .per.mean == .packets_lost / 16000'
    expect_json out.json '.per.p50 == 0 and .per.max == 1 and .link.channel == "chayat"'
}

a_seed_gives_one_result_on_every_cpu_level() {
    local run=(fadecast phy --set link.channel=etsi-a --mode "9,54" --snr 12 --realizations 20 --csv)
    "${run[@]}" >widest.csv
    "${run[@]}" --set link.cpu=c | cmp - widest.csv
    "${run[@]}" --set link.seed=2 >other.csv
    ! cmp -s other.csv widest.csv || fail "the seed changes nothing"
}

lists_and_ranges_give_a_line_for_each_point() {
    local run=(fadecast phy --mode all --bytes "30,60" --snr -30:30:30 --realizations 2)
    expect_equal "$("${run[@]}" | wc -l)" 49
    expect_equal "$("${run[@]}" --csv | awk -F, '{print NF}' | uniq -c | xargs)" "49 31"
    "${run[@]}" --json >out.json
    expect_json out.json '.points | length == 48 and .[0].per.mean == 1 and .[0].ber.mean == null'
    expect_json out.json '.points[47] | .mode == "54" and .per.mean == 0 and .per.ci95_high > 0.1'
}

the_report_plots_each_rate() {
    need python3
    local run=(fadecast phy --mode "6,54" --snr -2:8:30 --bytes 100 --realizations 20 --csv) name
    "${run[@]}" --report out | cmp - <("${run[@]}")
    for name in per ber raw-ber throughput; do
        expect_text out/report.html "download='$name-1.svg'"
        expect_text out/plots/$name-1.svg "mode 54, 100 bytes"
    done
    python3 -c 'import sys, xml.dom.minidom as d; [d.parse(f) for f in sys.argv[1:]]' out/plots/*
    ! grep -E '\b(nan|inf)\b' out/plots/* || fail "a plot has a point that is no number"
    expect_error 1 "cannot write out/report.html/" fadecast phy --report out/report.html
}

a_timeline_is_left_out_with_a_note() {
    fadecast phy --set link.snr-schedule=0:off --realizations 2 --json >out.json 2>note.txt
    expect_json out.json '.per.mean == 0'
    expect_text note.txt "without schedule"
}

the_fit_prints_a_curve_for_every_mode() {
    fadecast phy --fit 10 >curves.def
    diff <(grep -o '/\* [^M].*\*/' curves.def) \
        <(grep -o '/\* [^M].*\*/' "$FADECAST_SOURCE/common/radio/curves.def")
}

bad_requests_are_refused() {
    printf 'time_s,snr_db\n0,20\n1,high\n' >trace.csv
    expect_error 2 'trace.csv:3: "high"' fadecast phy --set link.snr-trace=trace.csv
    expect_error 2 "no subcarriers" fadecast phy --set link.phy=stbc --set link.bit-loading=on
    expect_error 2 "has no radio" fadecast phy --set link.phy=none
    expect_error 2 '"7" is not one of all, 6, 9' fadecast phy --mode 7
    expect_error 2 "--bytes: 4 is not a whole number from 5 to 4004" fadecast phy --bytes 4
    expect_error 2 "--packets: 0 is not" fadecast phy --packets 0
    expect_error 2 "does not rise" fadecast phy --snr 0:0:5
    expect_error 2 "more than 1000 values" fadecast phy --snr 0:1e-9:5
    expect_error 2 "not both" fadecast phy --json --csv
    expect_error 1 "fadecast phy" bash -c 'fadecast phy --realizations 1 >/dev/full'
}

run_cases the_report_plots_each_rate \
    hus_setting_loses_about_six_percent a_seed_gives_one_result_on_every_cpu_level \
    lists_and_ranges_give_a_line_for_each_point a_timeline_is_left_out_with_a_note \
    the_fit_prints_a_curve_for_every_mode bad_requests_are_refused
