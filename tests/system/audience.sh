#!/usr/bin/env bash
# Many receivers in fadecast simulate, sweep and report.
# shellcheck source=sweep_lib.sh
source "$(dirname "$0")/sweep_lib.sh"

readonly CAST=(fadecast simulate --quiet --input test --set input.size=64x48
    --set call.delivery=broadcast --set control.mode=fixed --set protect.modes=12
    --set broadcast.key-ms=500)

each_receiver_has_its_settings_and_files() {
    local receivers="near: 30 far: 0 lossy: 30 path.netem='loss 20%'"
    "${CAST[@]}" --set input.frames=45 --set call.feedback=off --summary all.json \
        --output '{receiver}.y4m' --frames-log '{receiver}.csv' --bitstream sent.264 \
        --set "audience.receivers=$receivers late: join-s=0.7 never: join-s=9" 2>log.txt
    expect_text log.txt "never showed nothing"
    expect_json all.json '[.receivers[] | [.name, .first_frame, .frames]] == [["near", 0, 45],
        ["far", 0, 45], ["lossy", 0, 45], ["late", 30, 15], ["never", null, 0]]'
    expect_json all.json '.receivers | .[0].loss.before_repair == 0 and .[1].link.forward.per > 0.5
        and (.[2].loss.before_repair - 0.2 | fabs) < 0.12 and ([.[].seed] | unique | length) == 5'
    expect_json all.json '([.receivers[:4][].psnr.mean] | add / 4) - .psnr.mean | fabs < 1e-5'
    expect_json all.json '.audience.weakest == "never" and .sender.coded_frames == 45'
    # FFmpeg decodes what was sent to the pictures of those with a clean channel.
    expect_equal "$(frame_sums near.y4m)" "$(frame_sums sent.264)"
    expect_equal "$(frame_sums late.y4m)" "$(frame_sums sent.264 | tail -n 15)"
    expect_equal "$(wc -l <far.csv)" 46

    fadecast report . --out page >/dev/null
    expect_text page/report.html "<td class='text'>weakest<td class='text'>never"
    expect_text page/report.html "path.netem=&apos;loss 20%&apos;"
    expect_equal "$(grep -cE "^<tr class='(total)?'><td class='text'>" page/report.html)" 7
}

make_clip_with_sound() {
    ffmpeg -nostdin -v error -f lavfi -i testsrc2=size=64x48:rate=30 -f lavfi -i sine -t "$1" \
        -pix_fmt yuv420p clip.mkv
}

whoever_gets_the_picture_gets_the_sound() {
    make_clip_with_sound 3
    "${CAST[@]}" --input clip.mkv --summary all.json \
        --set 'audience.receivers=reports: 25 silent: 9 call.feedback=off'
    expect_json all.json 'all(.receivers[]; .shown.clean == 90 and .audio.concealed_s == 0)'
}

the_sound_is_repeated_for_the_lossiest_who_reports() {
    make_clip_with_sound 8
    "${CAST[@]}" --input clip.mkv --set link.phy=none --set protect.modes=auto --summary all.json \
        --set "audience.receivers=clear: lossy: path.forward='loss 25%'"
    expect_json all.json '.receivers[1].audio | .loss > 0.2 and .concealed_share < 0.03'
}

sound_that_leaves_no_room_for_video_draws_a_warning() {
    make_clip_with_sound 1
    local options=(fadecast simulate --quiet --input clip.mkv --set call.delivery=broadcast
        --set link.phy=none)
    "${options[@]}" --set control.assume-kbps=12 2>log.txt
    expect_equal "$(grep -c "the sound takes nearly all of the link" log.txt)" 1
    expect_equal "$("${options[@]}" --set control.assume-kbps=60 2>&1)" ""
}

one_who_joins_late_gets_the_sound_too() {
    make_clip_with_sound 1.5
    "${CAST[@]}" --input clip.mkv --set rtp.first-sequence=65530 --summary all.json \
        --output '{receiver}.mkv' --set 'audience.receivers=early: late: join-s=0.7'
    expect_json all.json '.receivers[1] | .first_frame == 30 and .audio.loss == 0 and
        (.audio.duration_s - 0.5 | fabs) < 0.05 and .audio.offset_ms.max < 1'
    expect_equal "$(ffprobe -v error -show_entries stream=codec_type -of csv=p=0 late.mkv | xargs)" \
        "video audio"
}

a_hundred_receivers_do_not_disturb_each_other() {
    local options=("${CAST[@]}" --set input.frames=8 --set link.channel=chayat
        --set call.feedback=off)
    "${options[@]}" --set audience.receivers=3..25x100 --summary all.json 2>log.txt
    expect_json all.json '.audience.receivers == 100 and all(.receivers[]; .frames == 8) and
        [.receivers[0, 99].snr_db] == [3, 25] and
        .audience.weakest_psnr_db == ([.receivers[].psnr.mean] | min) and
        ([.receivers[].link.forward.offered] | unique | length) == 1 and
        all(.receivers[].link.forward; .retries == 0 and .attempts == .offered)'
    expect_json all.json '[.receivers[].psnr.mean] | (.[:10] | add) + 50 < (.[90:] | add)'
    "${options[@]}" --summary one.json 2>log.txt \
        --set "audience.receivers=$(jq -r '.receivers[9] | "r10: \(.settings) link.seed=\(.seed)"' all.json)"
    expect_equal "$(jq -c '.receivers[0] | del(.settings)' one.json)" \
        "$(jq -c '.receivers[9] | del(.settings)' all.json)"
}

the_totals_have_a_line_for_each_receiver() {
    "${CAST[@]/--quiet/--set=input.frames=5}" --set 'audience.receivers=far: 0 near: 30x2' 2>log.txt
    expect_equal "$(sed -n 's/.*simulate: \(.*\): frames 5, mean PSNR .*/\1/p' log.txt | paste -sd/)" \
        "far/near-1/near-2/mean/weakest, far"
}

bad_lists_are_refused() {
    local row
    for row in "7,13|is none of NAME:" "3..25|needs a count" "7x300|limit is 256" \
        "a: 7 a: 9|\"a\" is taken" "mean: 7|\"mean\" is taken" "../a: 7|is no name" \
        "join-s=1|needs a NAME:" "7 join-s=-1|r1: join-s" "7 link.snrdb=3|did you mean link.snr-db" \
        "7 video.qp=3|cannot differ" "7 path.netem='loss|quote is not closed" \
        "7 path.netem=los|r1: " "500|outside the range" "7x0|is none of" $'7\xff|not UTF-8' \
        "a: link.coding=ldpc|needs link.coding=convolutional"; do
        expect_error 2 "${row#*|}" "${CAST[@]}" --set "audience.receivers=${row%|*}"
    done
    expect_error 2 "needs audience.receivers" "${CAST[@]}" --output '{receiver}.y4m'
    echo kept >a.json
    expect_error 1 "cannot write" "${CAST[@]}" --set 'audience.receivers=a: b:' \
        --summary '{receiver}.json' --output 'absent/x.y4m'
    expect_text a.json kept
}

sweeps_have_a_row_for_each_receiver() {
    write_plan cast.plan 2 "[audience]" 'receivers = "", near: 25 far: late: 25 join-s=0.1' \
        "[call]" "delivery = broadcast" "[broadcast]" "key-ms = 200"
    fadecast sweep cast.plan --out out --report --quiet 2>log.txt
    expect_equal "$(cat log.txt)" ""
    python3 - <<'EOF'
import csv
runs = list(csv.DictReader(open("out/runs.csv")))
settings = list(csv.DictReader(open("out/settings.csv")))
frames = list(csv.DictReader(open("out/frames.csv")))
assert len(runs) == 24 and len(settings) == 12 and not any(r["error"] for r in runs)
for key in {(r["setting"], r["seed"]) for r in runs if r["receiver"]}:
    rows = {r["receiver"]: r for r in runs if (r["setting"], r["seed"]) == key}
    assert list(rows) == ["near", "far", "late", "weakest", "mean"]
    psnr = {name: float(row["psnr_db"]) for name, row in rows.items()}
    mean, weakest = psnr.pop("mean"), psnr.pop("weakest")
    assert weakest == min(psnr.values()) and abs(mean - sum(psnr.values()) / 3) < 1e-5
    for name in psnr:
        own = [f for f in frames if (f["setting"], f["seed"], f["receiver"]) == (*key, name)]
        assert [int(f["frame"]) for f in own] == list(range(6 if name == "late" else 0, 10))
        assert abs(sum(float(f["psnr_db"]) for f in own) / len(own) - psnr[name]) < 0.01
for row in settings:
    own = [float(r["psnr_db"]) for r in runs
           if (r["setting"], r["receiver"]) == (row["setting"], row["receiver"])]
    assert len(own) == 2 and abs(sum(own) / 2 - float(row["psnr_db"])) < 1e-5
EOF
    expect_text out/report.html "<td class='text'>late"
    [[ -s out/plots/receivers.svg && -s out/plots/weakest-psnr-1.svg ]] || fail "a plot is missing"
    fadecast report out --out again >/dev/null
    expect_same_tables out again
}

unicast_rows_have_their_own_rates() {
    printf '%s\n' "[sweep]" "realizations = 1" "[input]" "size = 96x64" "frames = 30" \
        "[link]" "phy = none" "[audience]" "receivers = slow: path.forward='rate 80kbit' fast:" >each.plan
    fadecast sweep each.plan --out out --quiet
    # shellcheck disable=SC2016 # jq's variables
    expect_json out/results.json '.results[0] | [.receivers[0, 1].total_kbps] as [$slow, $fast] |
        $slow < $fast and (($slow + $fast) / 2 - .total_kbps | fabs) < 1e-4'
}

run_cases unicast_rows_have_their_own_rates each_receiver_has_its_settings_and_files \
    a_hundred_receivers_do_not_disturb_each_other \
    whoever_gets_the_picture_gets_the_sound the_sound_is_repeated_for_the_lossiest_who_reports \
    sound_that_leaves_no_room_for_video_draws_a_warning \
    one_who_joins_late_gets_the_sound_too the_totals_have_a_line_for_each_receiver \
    bad_lists_are_refused sweeps_have_a_row_for_each_receiver
