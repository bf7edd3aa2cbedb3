"""Prints an even UDP port of loopback that stays free, with the three above it, while this runs.

The port lies below those that the kernel hands out, so no socket gets it by chance. Holding the TCP
port of the same number keeps other tests from choosing it.
"""

import signal
import socket
import sys
from pathlib import Path

HOST = "127.0.0.1"
CANDIDATES = 200
SPAN = 4  # RTP and RTCP, of the video and of the sound


def hold(port: int) -> socket.socket:
    lock = socket.create_server((HOST, port))
    for number in range(port, port + SPAN):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((HOST, number))
    return lock


def main() -> None:
    lowest_ephemeral = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    end = lowest_ephemeral // SPAN * SPAN
    for port in range(end - SPAN * CANDIDATES, end, SPAN):
        try:
            lock = hold(port)
        except OSError:
            continue
        with lock:
            print("port", port, flush=True)
            signal.pause()
    sys.exit(f"none of the {SPAN * CANDIDATES} ports below {end} is free")


main()
