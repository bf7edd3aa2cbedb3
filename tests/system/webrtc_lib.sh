# shellcheck shell=bash
# For WHIP and WHEP. The daemons run on the host `near` and the browsers on `far`.
# shellcheck source=net_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/net_lib.sh"
export PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=$FADECAST_SOURCE/tests/system
unset http_proxy https_proxy all_proxy ALL_PROXY
readonly TOKEN=0123456789abcdef0123

make_certificate() {
    need openssl
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365 \
        -subj /CN=fadecast -addext subjectAltName=IP:192.0.2.1 -keyout "$1.key" -out "$1.crt" 2>/dev/null
}

# Each host's route to the world leads to the other, where it ends.
make_web_hosts() {
    need curl jq python3 gst-inspect-1.0
    gst-inspect-1.0 nicesrc >/dev/null || skip "gstreamer1.0-nice is not installed"
    make_two_hosts
    on near "ip route add default via 192.0.2.2"
    on far "ip route add default via 192.0.2.1"
    make_certificate web
    echo $TOKEN >token
}

# start_web_receiver [OPTION...], and the same for the sender. Both serve HTTPS.
readonly SECURE=(--key-file call.key --set web.token-file=token --set web.tls-certificate=web.crt
    --set web.tls-key=web.key)
# shellcheck disable=SC2154 # make_host sets it
start_web_receiver() {
    start receiver "${near[@]}" fadecast-receiver --listen 127.0.0.1:5004 "${SECURE[@]}" \
        --set web.listen=192.0.2.1:8480 "$@"
    wait_for_log receiver "listening on"
}

start_web_sender() {
    start sender "${near[@]}" fadecast-sender --to 127.0.0.1:5004 "${SECURE[@]}" \
        --input whip://192.0.2.1:8481 "$@"
    wait_for_log sender "publish from a browser at https://192.0.2.1:8481/"
}

# browse SCRIPT [ARGUMENT...]: as root, Chromium would take the CPU ahead of the daemons.
# shellcheck disable=SC2154 # make_host sets it
browse() {
    need "${CHROMIUM:-chromium}" setpriv
    "${far[@]}" setpriv --bounding-set -sys_nice python3 "$FADECAST_SOURCE/tests/$1" "${@:2}"
}
