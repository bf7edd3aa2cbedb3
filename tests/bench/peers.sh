#!/bin/bash
# Fadecast beside plain RTP, RIST and SRT on the same emulated paths, in real time.
# --help lists the choices, and docs/figures/medium.md gives the method.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
export FADECAST_BUILD=${FADECAST_BUILD:-$here/../../build}
export FADECAST_SHARED=${FADECAST_SHARED:-$here/../../../shared}
exec python3 -B "$here/peers.py" "$@"
