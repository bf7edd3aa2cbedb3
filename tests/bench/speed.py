#!/usr/bin/env python3
"""Prints the speed of a build beside that of a baseline, as a table.

Each folder has fadecast, both daemons, and tests/bench/bench_radio and bench_viterbi, built with
the default CFLAGS. The two take turns, and each figure is the best of its rounds, but for the live
call's, which are all given, and the whole radio's with AVX2, which has one round. The live call
needs an idle machine. The script needs ffmpeg with libx264.
"""
import argparse
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Iterator

SOURCE = Path(__file__).resolve().parents[2]
CLIPS = Path(os.environ.get("FADECAST_SHARED", SOURCE.parent / "shared")).resolve() / "clips"
PATIENCE_S = 120
FRAMES = 300
# bench_radio's link and MCS, in the order that it prints them.
RADIO_ROWS = {
    ("channel=chayat snr-db=25", "54"): "Saturated 802.11a at 54 Mb/s",
    ("channel=chayat snr-db=25 domain=time", "54"): "The time domain",
    ("coding=ldpc snr-db=17.5", "64qam-5/6"): "LDPC just above its threshold",
}
Figures = dict[str, float]


def lines_of(*command: str | Path) -> Iterator[str]:
    """The program is stopped when no more of its lines are wanted."""
    with subprocess.Popen(["stdbuf", "-oL", *command], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout
            yield from child.stdout
        finally:
            child.kill()
    sys.exit(f"{command[0]} ended before it gave its figures")


def cpu_spent_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_timed(*command: str | Path) -> float:
    before_s = cpu_spent_s()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=PATIENCE_S)
    return cpu_spent_s() - before_s


def radio(build: Path, level: str) -> Figures:
    figures: Figures = {}
    link = ""
    for line in lines_of(build / "tests/bench/bench_radio", level):
        row = re.match(r" +(\S+) .* ([\d.]+) times real time", line)
        if not row:
            link = line.split(" cpu=")[0]
        elif title := RADIO_ROWS.get((link, row[1])):
            figures[f"{title}, {level}, times real time"] = float(row[2])
        if len(figures) == len(RADIO_ROWS):
            break
    return figures


def viterbi(build: Path) -> Figures:
    """Each decoder's rate, so that each side of the ratio is the best of its rounds."""
    rates: Figures = defaultdict(float)
    for line in lines_of(build / "tests/bench/bench_viterbi"):
        owner, kernel, rate = line.split()[:3]
        name = "Viterbi, Mb/s: " + ("VOLK" if owner == "VOLK" else kernel)
        rates[name] = max(rates[name], float(rate))
        if owner != "VOLK" and kernel != "c":
            break
    return rates


def simulation(build: Path) -> tuple[float, float]:
    """CPU seconds of a closed loop, and of FFmpeg with x264 as that loop sets it, at its rate."""
    clip = CLIPS / "foreman_cif.mp4"
    ours_s = run_timed(build / "fadecast", "simulate", "--quiet", "--input", clip, "--summary",
                       "simulated.json", "--set", "link.channel=chayat", "--set", "link.snr-db=15")
    rate_kbps = json.loads(Path("simulated.json").read_text())["rate_kbps"]["video"]
    return ours_s, run_timed(
        "ffmpeg", "-v", "error", "-threads", "1", "-i", clip, "-c:v", "libx264", "-threads", "1",
        "-preset", "medium", "-tune", "psnr,zerolatency", "-refs", "1",
        "-b:v", f"{rate_kbps:.0f}k", "-f", "null", "-")


def listening_address(receiver: subprocess.Popen[bytes]) -> str:
    limit = time.monotonic() + PATIENCE_S
    while receiver.poll() is None and time.monotonic() < limit:
        if found := re.search(r"listening on (\S+)\n", Path("receiver.log").read_text()):
            return found[1]
        time.sleep(0.05)
    sys.exit("the receiver did not start: " + Path("receiver.log").read_text())


def live_call(build: Path) -> dict[str, str]:
    before_s = cpu_spent_s()
    with open("receiver.log", "w") as log, subprocess.Popen(
            [build / "fadecast-receiver", "--listen", "127.0.0.1:0", "--once", "--key-file",
             "call.key", "--summary", "received.json", "--output", "/dev/null"],
            stderr=log) as receiver:
        try:
            sender_s = run_timed(build / "fadecast-sender", "--to", listening_address(receiver),
                                 "--key-file", "call.key", "--input", "1080p.mp4", "--quiet",
                                 "--summary", "sent.json")
            receiver.wait(PATIENCE_S)
        finally:
            receiver.kill()
    sent, received = (json.loads(Path(name).read_text()) for name in ("sent.json", "received.json"))
    return {
        f"Live 1080p30, frames dropped of {FRAMES}": str(sent["cpu_dropped_frames"]),
        "Live 1080p30, frames shown late": str(received["cpu_late_frames"]),
        "Live 1080p30, estimated PSNR, dB": f"{received['psnr_estimate']['mean']:.1f}",
        "Live 1080p30, sender's CPU, s": f"{sender_s:.1f}",
        "Live 1080p30, receiver's CPU, s": f"{cpu_spent_s() - before_s - sender_s:.1f}",
    }


def print_row(title: str, cells: list[str]) -> None:
    print("|", " | ".join([title, *cells]), "|", flush=True)


def compare_kernels(builds: list[Path], rounds: int) -> None:
    best: list[Figures] = [defaultdict(float) for _ in builds]
    for turn in range(rounds):
        for build, kept in zip(builds, best):
            figures = radio(build, "avx512") | (radio(build, "avx2") if turn == 0 else {})
            for title, value in (figures | viterbi(build)).items():
                kept[title] = max(kept[title], value)
    volk_mbps = max(kept["Viterbi, Mb/s: VOLK"] for kept in best)
    for kept in best:
        kept["Viterbi with AVX2 alone, against VOLK"] = kept["Viterbi, Mb/s: avx2"] / volk_mbps
    for title in best[0]:
        print_row(title, [f"{kept[title]:.3g}" for kept in best])


def compare_simulations(builds: list[Path], rounds: int) -> None:
    runs = zip(*([simulation(build) for build in builds] for _ in range(rounds)))
    best = [[min(times) for times in zip(*of_build)] for of_build in runs]
    print_row("Closed loop; x264 alone, CPU s",
              [f"{ours:.2f}; {alone:.2f}" for ours, alone in best])
    print_row("Closed loop against x264 alone", [f"{ours / alone:.2f}" for ours, alone in best])


def compare_calls(builds: list[Path], rounds: int) -> None:
    Path("call.key").touch(0o600)
    Path("call.key").write_bytes(subprocess.check_output([builds[0] / "fadecast", "keygen"]))
    run_timed("ffmpeg", "-v", "error", "-stream_loop", "1", "-i", CLIPS / "webcam_720p30.mp4",
              "-frames:v", str(FRAMES), "-vf", "scale=1920:1080", "-c:v", "libx264",
              "-preset", "veryfast", "1080p.mp4")
    calls = [[live_call(build) for build in builds] for _ in range(rounds)]
    for title in calls[0][0]:
        print_row(title, [", ".join(call[title] for call in of_build) for of_build in zip(*calls)])


def main() -> None:
    parts = {"radio": compare_kernels, "simulation": compare_simulations, "live": compare_calls}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("build", type=Path, nargs="?", default=SOURCE / "build")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--only", choices=parts)
    given = parser.parse_args()
    builds = [given.baseline.resolve(), given.build.resolve()]
    print("| Measure | Baseline | This build |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, compare in parts.items():
            if given.only in (None, name):
                compare(builds, given.rounds)


if __name__ == "__main__":
    main()
