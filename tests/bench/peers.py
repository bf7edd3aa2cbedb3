"""Runs Fadecast, plain RTP, RIST and SRT through the same emulated paths in real time, and prints
the mean and f90 of luma PSNR, each the median over the seeds. Use an otherwise idle machine."""

import argparse
import itertools
import json
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

import peers_video as video
from peers_run import Route, interrupted, longest_stall_ms, run_fadecast, run_peer
from peers_video import BenchError, Packet, Score

ROUTES = {
    "clean": Route("1 Mb/s, 25 ms, no loss", 25, {}, [850, 900, 950]),
    "random": Route("1 Mb/s, 25 ms, 5% random loss", 25, {0: "loss 5%"}, [600, 700, 800, 850]),
    # Bad for 1 / 25% = 4 packets on average, and for 2.7778 / (2.7778 + 25) = 10% of them.
    "bursts": Route("1 Mb/s, 50 ms, 10% loss in bursts of 4", 50, {0: "loss gemodel 2.7778% 25%"},
                    [200, 300, 400, 500, 600]),
    "steps": Route("1, 2.5, 0.4, 1 Mb/s for 5 s each, 50 ms", 50,
                   {5: "rate 2.5mbit", 10: "rate 400kbit", 15: "rate 1mbit"},
                   [300, 350, 400, 800]),
}
TITLES = {"rtp": "Plain RTP", "rist": "RIST", "srt": "SRT", "fadecast": "Fadecast"}
PROGRAMS: dict[str, dict[str, str]] = {
    "rtp": {},
    "rist": {"ristsender": "Debian: rist-tools", "ristreceiver": "Debian: rist-tools"},
    "srt": {"srt-live-transmit": "Debian: srt-tools"},
    "fadecast": {"fadecast-sender": "./run build", "fadecast-receiver": "./run build"},
}
STALL_MS = 20
START_SPACING_S = 0.307  # so that runs neither start up nor send their frames all at once


@dataclass
class Run:
    peer: str
    path: str
    seed: int
    rate_kbps: int  # 0 for Fadecast, which chooses its own
    packets_in_time: float | None = None
    packets_late: float | None = None
    stall_ms: float = 0
    score: Score | None = None
    failure: str | None = None

    @property
    def name(self) -> str:
        return f"{self.peer}-{self.path}-seed{self.seed}-{self.rate_kbps}"


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.source = folder / "source.y4m"
        self.streams: dict[int, list[Packet]] = {}
        self.gate = threading.Lock()

    def encode(self, run: Run) -> None:
        self.streams[run.rate_kbps] = video.packetize(video.encode(self.source, run.rate_kbps))

    def folder_of(self, run: Run) -> Path:
        (self.folder / run.name).mkdir(exist_ok=True)
        return self.folder / run.name

    def play_peer(self, run: Run) -> None:
        with self.gate:
            if interrupted.wait(START_SPACING_S):
                return
        folder, packets = self.folder_of(run), self.streams[run.rate_kbps]
        arrived = run_peer(folder, run.peer, ROUTES[run.path], run.seed, packets)
        in_time = {datagram: 0.0 for datagram, late_ms in arrived.items() if not late_ms}
        run.packets_in_time = len(in_time) / len(packets)
        run.packets_late = (len(arrived) - len(in_time)) / len(packets)
        video.write_received(packets, arrived, folder / "waiting.ivf")
        if run.packets_late and in_time:
            video.write_received(packets, in_time, folder / "concealing.ivf")

    def score_peer(self, run: Run) -> None:
        """A player can wait for late packets while the picture stands still, or conceal them. A
        peer gets the better of the two."""
        names = ["waiting.ivf"] + (["concealing.ivf"] if run.packets_late and run.packets_in_time
                                   else [])
        self.score(run, [self.folder_of(run) / name for name in names])

    def play_fadecast(self, run: Run) -> None:
        shown = run_fadecast(self.folder_of(run), ROUTES[run.path], run.seed, self.source,
                             self.options.frames, self.options.set)
        self.score(run, [shown])
        if not self.options.keep:
            shown.unlink()

    def score(self, run: Run, videos: list[Path]) -> None:
        run.stall_ms = longest_stall_ms(self.folder_of(run))
        run.score = max((video.score(shown, self.source, self.options.frames) for shown in videos),
                        key=lambda score: score.mean_db)
        print(f"  {run.name}: {run.score.mean_db:.2f} / {run.score.f90_db:.2f}", file=sys.stderr)

    def run_all(self, runs: list[Run]) -> None:
        peers = [run for run in runs if run.peer != "fadecast"]
        cores = os.cpu_count() or 1
        video.make_source(self.options.clip, self.options.frames, self.source)
        for_each("encoding", self.encode, {run.rate_kbps: run for run in peers}.values(), cores)
        for_each("playing the peers", self.play_peer, peers, self.options.jobs)
        for_each("scoring the peers", self.score_peer, peers, cores)
        for_each("calling with Fadecast", self.play_fadecast,
                 (run for run in runs if run.peer == "fadecast"), self.options.calls)


def for_each(title: str, work: Callable[[Run], None], runs: Iterable[Run], jobs: int) -> None:
    def attempt(run: Run) -> None:
        try:
            if not interrupted.is_set():
                work(run)
        except BenchError as error:
            run.failure = str(error)
            print(f"  {run.name} failed: {error}", file=sys.stderr)

    waiting = [run for run in runs if not run.failure]
    if waiting:
        print(f"{time.strftime('%T')} {title}: {len(waiting)} jobs", file=sys.stderr)
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(attempt, waiting))


def cell(runs: list[Run]) -> str:
    """The medians at the bit rate with the best mean, and any better f90 at another rate."""
    if any(not run.score for run in runs):
        return "failed"
    medians: dict[int, Score] = {}
    for rate in {run.rate_kbps for run in runs}:
        scores = [run.score for run in runs if run.score and run.rate_kbps == rate]
        medians[rate] = Score(median(score.mean_db for score in scores),
                              median(score.f90_db for score in scores))
    best = max(medians, key=lambda rate: medians[rate].mean_db)
    steadiest = max(medians, key=lambda rate: medians[rate].f90_db)
    text = f"{medians[best].mean_db:.1f} / {medians[best].f90_db:.1f}"
    if best:
        text += f" at {best} kb/s"
    if medians[steadiest].f90_db >= medians[best].f90_db + 0.1:
        text += f" (f90 {medians[steadiest].f90_db:.1f} at {steadiest})"
    return text


def print_table(runs: list[Run], paths: list[str], peers: list[str]) -> None:
    print("| Path | " + " | ".join(TITLES[peer] for peer in peers) + " |")
    print("|---" * (len(peers) + 1) + "|")
    for path in paths:
        cells = (cell([run for run in runs if (run.path, run.peer) == (path, peer)])
                 for peer in peers)
        print(f"| {ROUTES[path].title} | " + " | ".join(cells) + " |")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="peers.sh", description=__doc__)
    add = parser.add_argument
    add("--peers", nargs="+", choices=TITLES, default=list(TITLES))
    add("--paths", nargs="+", choices=ROUTES, default=list(ROUTES))
    add("--seeds", nargs="+", type=positive, default=[1, 2, 3])
    add("--rates", nargs="+", type=positive, metavar="KBPS",
        help="the peers' bit rates (default: a list for each path)")
    add("--frames", type=positive, default=600, help="the clip loops to this length (default 600)")
    add("--clip", type=Path, default=Path(os.environ["FADECAST_SHARED"], "clips/foreman_cif.mp4"))
    add("--jobs", type=positive, default=16, help="peers' runs at a time (default 16)")
    add("--calls", type=positive, default=2, help="Fadecast's calls at a time (default 2)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="for both Fadecast daemons")
    add("--keep", type=Path, metavar="DIR", help="keep logs, videos and runs.json here")
    options = parser.parse_args()
    needed = {"fadecast": "./run build", "ffmpeg": "Debian: ffmpeg"}
    for peer in options.peers:
        needed |= PROGRAMS[peer]
    for program, origin in needed.items():
        if not shutil.which(program):
            parser.error(f"{program} is missing ({origin})")
    if not options.clip.is_file():
        parser.error(f"{options.clip} is absent; give --clip, or set FADECAST_SHARED")
    return options


def main() -> int:
    os.environ["PATH"] = os.environ["FADECAST_BUILD"] + os.pathsep + os.environ["PATH"]
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        os.environ.pop(name, None)
    options = parse_options()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: interrupted.set())
    runs = [Run(peer, path, seed, rate)
            for seed, path, peer in itertools.product(
                dict.fromkeys(options.seeds), dict.fromkeys(options.paths),
                dict.fromkeys(options.peers))
            for rate in ([0] if peer == "fadecast"
                         else sorted(set(options.rates or ROUTES[path].rates_kbps)))]
    with tempfile.TemporaryDirectory(prefix="fadecast-peers.") as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        Bench(options, folder).run_all(runs)
        (folder / "runs.json").write_text(json.dumps([asdict(run) for run in runs], indent=1))
    print_table(runs, options.paths, options.peers)
    if stalled := sum(run.stall_ms > STALL_MS for run in runs):
        print(f"\nThe machine stalled for over {STALL_MS} ms in {stalled} of {len(runs)} runs, "
              "which may lower their scores. Lower --jobs or --calls.")
    return 0 if all(run.score for run in runs) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BenchError, OSError) as failure:
        sys.exit(f"peers.sh: {failure}")
