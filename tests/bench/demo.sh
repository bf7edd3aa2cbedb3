#!/usr/bin/env bash
# The demo in real time. demo_leads.py has its figures on the virtual clock.
# Usage: tests/bench/demo.sh rate [VIDEO]   Frames a second and CPU, with headless Chromium watching.
# shellcheck source=../system/web_lib.sh
source "$(dirname "$0")/../system/web_lib.sh"
set -e
video=$(realpath -m "${2:-$FADECAST_SHARED/clips/foreman_cif.mp4}")

# shellcheck disable=SC2154 # lib.sh has the process ids
rate() {
    start demo fadecast demo --input "$video" --seconds 0 --scene none --set web.listen=127.0.0.1:0
    find_page demo
    PYTHONPATH=$FADECAST_SOURCE/tests/system python3 "$FADECAST_SOURCE/tests/bench/demo_viewer.py" \
        "$page" "${pids[demo]}"
    stop demo
}

[[ ${1:-} == rate ]] || fail "Usage: $0 rate [VIDEO]"
folder=$(mktemp -d)
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$folder"' EXIT
cd "$folder"
"$1"
