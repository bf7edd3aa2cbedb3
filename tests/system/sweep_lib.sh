# shellcheck shell=bash
# For the tests of sweeps and their reports.
# shellcheck source=lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

readonly TABLES=(results.json settings.csv gains.csv runs.csv frames.csv)

# write_plan FILE REALIZATIONS [LINE...]: two settings of a tiny open-loop call that loses packets.
write_plan() {
    printf '%s\n' "[sweep]" "realizations = $2" "psnr-rf = 75/80, 50/35" "best = 75/80" \
        "[input]" "size = 64x48" "frames = 10" "[call]" "feedback = off" \
        "[control]" "mode = fixed" "[protect]" "modes = 6" "retries = 0" "parity-percent = 0" \
        "[link]" "channel = chayat" "coherence-ms = 50" "snr-db = 3, 8" "${@:3}" >"$1"
}

# expect_same_tables DIR DIR
expect_same_tables() {
    local table
    for table in "${TABLES[@]}"; do
        cmp "$1/$table" "$2/$table"
    done
}

has_runs() {
    [[ -e $1 ]] && (($(wc -l <"$1") > 2))
}

# start_held_sweep [LINE...]: starts a sweep into out/, and holds it still after a few runs.
start_held_sweep() {
    write_plan a.plan 20 "$@"
    start sweep fadecast sweep a.plan --out out --jobs 1
    wait_until has_runs out/shard-1-of-1.jsonl
    kill -STOP "${pids[sweep]}"
    [[ ! -e out/results.json ]] || fail "the sweep ended before it was stopped"
}
