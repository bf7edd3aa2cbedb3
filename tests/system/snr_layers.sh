#!/usr/bin/env bash
# SNR layers between the daemons, in recordings and under each controller.
# shellcheck source=call_lib.sh
source "$(dirname "$0")/call_lib.sh"

readonly FIXED=(--set link.phy=none --set control.mode=fixed --set video.qp=32)

the_daemons_show_what_the_simulator_does() {
    make_clip clip.mp4 20
    local options=(--set video.snr-layers=2 --set control.mode=fixed --set video.qp=32)
    start_receiver --once --reference clip.mp4 --summary summary.json "${RELAXED_RECEIVER[@]}" \
        --set link.phy=none
    start_sender --input clip.mp4 --bitstream sent.264 "${RELAXED_SENDER[@]}" "${options[@]}"
    expect_call_to_end
    expect_json summary.json '.snr_layer_frames == 20 and .snr_drift_frames == 0'
    fadecast simulate --quiet --input sent.264 --reference clip.mp4 "${FIXED[@]}" \
        --summary replay.json
    expect_equal "$(jq .psnr.mean replay.json)" "$(jq .psnr.mean summary.json)"
    expect_equal "$(count_frames sent.264)" 20
}

every_controller_sends_them() {
    local mode
    for mode in fsm fuzzy; do
        fadecast simulate --quiet --input test "$SMALL" --set input.frames=30 \
            --set control.mode=$mode --set video.snr-layers=2 --set link.phy=none --summary $mode.json
        expect_json $mode.json '.snr_layer_frames >= 28 and .snr_drift_frames == 0 and
            .rate_kbps.layers.fgs2 > 0'
    done
    # optimal sends them where they pay: for receivers that differ, and not on one clean path.
    local optimal=(fadecast simulate --quiet --input test --set input.size=176x144
        --set input.frames=45 --set video.snr-layers=2 --summary optimal.json)
    "${optimal[@]}" --set link.phy=none
    expect_json optimal.json '.snr_layer_frames == 0'
    "${optimal[@]}" --set call.feedback=off --set protect.max-retries=0 --set link.air-percent=6 \
        --set link.snr-db=30 --set "control.assume-snr-db=4 25" --set control.weakest-cost-db=3 \
        --set output.existing=replace
    expect_json optimal.json '.snr_layer_frames >= 30 and .snr_drift_frames == 0'
}

a_layer_over_foreman_costs_less_than_a_decibel_and_a_half() {
    need_shared clips/foreman_cif.mp4
    local run=(fadecast simulate --quiet --input "$FADECAST_SHARED/clips/foreman_cif.mp4"
        --set input.frames=24 "${FIXED[@]}" --set video.preset=veryfast)
    "${run[@]}" --summary base.json
    "${run[@]}" --set video.snr-layers=1 --summary layered.json
    "${run[@]}" --set video.qp=24 --summary single.json
    jq -s '{gain: (.[1].psnr.mean - .[0].psnr.mean), single: (.[2].psnr.mean - .[0].psnr.mean),
        share: ((.[1].rate_kbps.video / .[0].rate_kbps.video | log) /
                (.[2].rate_kbps.video / .[0].rate_kbps.video | log))}' \
        base.json layered.json single.json >cost.json
    expect_json cost.json '.gain > 3.7 and .gain < 4.3 and .single * .share - .gain < 1.5'
}

run_cases the_daemons_show_what_the_simulator_does every_controller_sends_them \
    a_layer_over_foreman_costs_less_than_a_decibel_and_a_half
