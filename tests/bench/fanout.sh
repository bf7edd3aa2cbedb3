#!/usr/bin/env bash
# What each kind of bad receiver costs two good ones under unicast to each, and what it gets itself,
# against a call of its own. Gives mean PSNRs.
#   fanout.sh FADECAST CLIP [SIMULATE'S OPTION...]
set -euo pipefail
(($# >= 2)) || { sed -n '2,4s/^# //p' "$0" >&2 && exit 2; }
program=$1 clip=$2 options=("${@:3}")
summary=$(mktemp)
trap 'rm -f "$summary"' EXIT

path() {
    echo "'path.netem=delay 20ms limit 300ms $1'"
}

# psnr RECEIVERS: of the first and of the last.
psnr() {
    "$program" simulate --quiet --input "$clip" --set link.phy=none --set video.preset=superfast \
        "${options[@]}" --set "audience.receivers=$1" --summary "$summary" >/dev/null 2>&1
    jq -r '.receivers | [first, last] | map(.psnr.mean // 0) | @tsv' "$summary"
}

good="good: x2 $(path 'rate 800kbit')"
read -r good_alone _ < <(psnr "$good")
printf '| Beside the good ones (%.1f dB alone) | They lose | It gets | It gets alone |\n' "$good_alone"

row() {
    local good_db bad_db bad_alone
    read -r good_db bad_db < <(psnr "$good bad: $2")
    read -r bad_alone _ < <(psnr "bad: $2")
    printf '| %s | %.2f | %.1f | %.1f |\n' "$1" "$(jq -n "$good_alone - $good_db")" "$bad_db" "$bad_alone"
}

row "400 kb/s" "$(path 'rate 400kbit')"
row "120 kb/s" "$(path 'rate 120kbit')"
row "60 kb/s" "$(path 'rate 60kbit')"
row "15% loss" "$(path 'rate 800kbit loss 15%')"
row "One outage of 2 s" "$(path 'rate 800kbit at 3s loss 100% at 5s loss 0%')"
row "Out for 0.7 s in every 2" "$(path 'rate 800kbit at 1s loss 100% at 1.7s loss 0% repeat 2s')"
row "No feedback, so always due a key picture" "call.feedback=off"
