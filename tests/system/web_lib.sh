# shellcheck shell=bash
# For tests of the dashboard. Requests go to $page, an address without its last slash.
# shellcheck source=call_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/call_lib.sh"
export PYTHONDONTWRITEBYTECODE=1
unset http_proxy all_proxy ALL_PROXY

# find_page NAME: from the log of what `start` began.
find_page() {
    need curl jq
    wait_for_log "$1" http://
    page=$(grep -o 'http://[^/]*' "$1.log")
}

# request STATUS PATH [CURL OPTION...]: leaves the body in the file `answer`.
request() {
    local status
    status=$(curl -sS --max-time $PATIENCE_SECONDS -o answer -w '%{http_code}' "${@:3}" "$page$2")
    [[ $status == "$1" ]] || fail "$2 ${*:3} got $status, not $1: $(head -c 300 answer)"
}

# post STATUS PATH JSON [CURL OPTION...]
post() {
    request "$1" "$2" -H 'Content-Type: application/json' --data-binary "$3" "${@:4}"
}

# holds PATH CONDITION
holds() {
    [[ $(curl -s --max-time $PATIENCE_SECONDS "$page$1" | jq "$2") == true ]]
}

# start_demo [OPTION...]: small, with room for a loaded machine, and its folder in ./tmp.
start_demo() {
    mkdir -p tmp
    TMPDIR=$PWD/tmp start demo fadecast demo --set web.listen=127.0.0.1:0 $SMALL \
        "${RELAXED_RECEIVER[@]}" "${RELAXED_SENDER[@]}" --set control.max-kbps=300 \
        --set video.bitrate-kbps=200 "$@"
    find_page demo
}
