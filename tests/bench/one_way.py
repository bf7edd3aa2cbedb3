#!/usr/bin/env python3
"""Measures planning for a stated channel, against the best fixed single layer that a search finds.

audience  a broadcast to receivers at 7, 13 and 22 dB
told      one receiver whose mean SNR the sender is told, from 4 to 24 dB
fall      one unchanged stream at each SNR from 25 to 3 dB; --svg plots it
sizes     spatial layers as `optimal` chooses them, against each size alone
ablation  with a return path: the default against one layer, equal protection and no ROHC

The search has seeds of its own, and the figures use others.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, Sequence, TypeVar

from controllers import PROGRAM, ROOT, SCRATCH, SHARED, Settings

MODES = {"6": 5.2, "9": 7.4, "12": 9.5, "18": 13.1, "24": 16.2, "36": 21.2, "48": 25.0, "54": 26.5}
PARITIES = (0, 10, 20, 35, 50, 75, 100, 150)
GOPS = (8, 15, 30, 60, 120, 256)
AUDIENCE = (7, 13, 22)
SEARCH_SEED = 1000
ABLATIONS = {"Default": (),
             "One layer": ("video.temporal-layers=1", "video.fgs-layers=0", "video.snr-layers=0"),
             "Equal protection": ("protect.unequal=off",),
             "No ROHC": ("rohc.mode=off",)}

Item = TypeVar("Item")
Result = TypeVar("Result")
options = argparse.Namespace()


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(options.jobs) as pool:
        return list(pool.map(function, items))


@cache
def scaled(clip: str) -> Path:
    path = Path(SCRATCH.name) / f"{clip}.y4m"
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-i", SHARED / "clips" / clip,
                    "-s", options.size, path], check=True)
    return path


@cache
def simulate(clip: str, settings: Settings, *flags: str) -> Any:
    """The summary, with the allocator's expectations under "expected"."""
    words = [word for setting in (f"input.frames={options.frames}", "video.preset=superfast",
                                  *settings, *options.set) for word in ("--set", setting)]
    with tempfile.NamedTemporaryFile() as log:
        done = subprocess.run([PROGRAM, "simulate", "--quiet", "--loop", "--input", scaled(clip),
                               "--summary", "-", "--decisions", log.name, *flags, *words],
                              check=True, capture_output=True)
        inputs = [json.loads(line)["inputs"] for line in Path(log.name).read_text().splitlines()]
    groups = [[group["psnr_db"] for group in one["audience"]] for one in inputs
              if "audience" in one][2:]
    return {**json.loads(done.stdout), "expected": [statistics.mean(g) for g in zip(*groups)]}


def link() -> Settings:
    return ("link.channel=chayat", f"link.air-percent={options.air_percent}", "call.feedback=off",
            f"link.coherence-ms={options.coherence_ms}", f"protect.max-retries={options.retries}",
            f"control.assume-coherence-ms={options.coherence_ms}")


@dataclass(frozen=True)
class Outcome:
    psnr_db: tuple[float, ...]  # at each SNR
    air_percent: float
    expected_db: tuple[float, ...]

    @property
    def mean_db(self) -> float:
        return statistics.mean(self.psnr_db)


def hear(clip: str, settings: Settings, snrs: Sequence[float], first_seed: int,
         seeds: int) -> Outcome:
    """Without retries the stream is the same for every receiver, so one broadcast serves all."""
    if options.retries:
        calls = [simulate(clip, (*link(), *settings, f"link.snr-db={snr}", f"link.seed={seed}"))
                 for snr in snrs for seed in range(first_seed, first_seed + seeds)]
        expected = calls[0]["expected"]
    else:
        listed = " ".join(str(snr) for snr in snrs for _ in range(seeds))
        whole = simulate(clip, (*link(), "call.delivery=broadcast", f"link.seed={first_seed}",
                                f"broadcast.key-ms={options.key_ms}",
                                f"audience.receivers={listed}", *settings))
        calls, expected = whole["receivers"], whole["expected"]
    air_s = statistics.mean(call["link"]["forward"]["air_time_s"] for call in calls)
    return Outcome(tuple(statistics.mean(call["psnr"]["mean"] for call in calls[i:i + seeds])
                         for i in range(0, len(calls), seeds)),
                   100 * air_s * 30 / options.frames, tuple(expected))


@dataclass(frozen=True)
class Fixed:
    """Indices into the tables, and the rate as a share of what should fill the air."""
    mode: int
    parity: int
    gop: int
    fill: float = 1
    payload_bytes: int = 0
    guards_keys: bool = False

    def settings(self) -> Settings:
        name, mbps = list(MODES.items())[self.mode]
        parity = PARITIES[self.parity]
        kbps = 10 * options.air_percent * mbps * self.fill * 0.93 / (1 + 1.2 * parity / 100)
        return ("control.mode=fixed", "video.temporal-layers=1", f"protect.modes={name}",
                f"protect.parity-percent={parity + 50 * self.guards_keys} {parity}",
                "protect.retries=7",
                f"video.gop-frames={GOPS[self.gop]}", f"video.bitrate-kbps={kbps:.0f}",
                f"video.payload-bytes={self.payload_bytes}")

    def neighbours(self, whole: bool) -> Iterator["Fixed"]:
        for way in (1, -1):
            for mode, parity in ((0, 1), (1, 0), (1, 2))[:3 if whole else not options.retries]:
                yield replace(self, mode=min(max(self.mode + way * mode, 0), len(MODES) - 1),
                              parity=min(max(self.parity + way * parity, 0), len(PARITIES) - 1))
            yield replace(self, gop=min(max(self.gop + way, 0), len(GOPS) - 1))
            yield replace(self, fill=round(self.fill * 1.08 ** way, 2))
        if not options.retries:
            yield replace(self, guards_keys=not self.guards_keys)
        if whole:
            yield replace(self, payload_bytes=0 if self.payload_bytes else 500)

    def __str__(self) -> str:
        values = [setting.split("=")[1] for setting in self.settings()]
        payload = f", {self.payload_bytes}-byte payloads" if self.payload_bytes else ""
        fec = f"{PARITIES[self.parity]}% FEC" + " (50 more for key pictures)" * self.guards_keys
        return f"{values[2]} Mb/s, {fec}, GOP {values[5]}, {values[6]} kb/s{payload}"


def climb(clip: str, snrs: Sequence[float], tried: list[Fixed], whole: bool) -> Fixed:
    def merit(fixed: Fixed) -> float:
        return hear(clip, fixed.settings(), snrs, SEARCH_SEED, options.search_seeds).mean_db

    best = None
    while True:
        merits = each(merit, tried)
        leader = tried[merits.index(max(merits))]
        if leader == best:
            return leader
        best, tried = leader, list(dict.fromkeys([leader, *leader.neighbours(whole)]))


def search(snrs: Sequence[float]) -> dict[str, Fixed]:
    """Climbs from the best of a few starts until no neighbour is better. The MCS and the payload
    size that suit the first clip serve the others too."""
    usual = min(max(round((min(snrs) - 5) / 3), 0), len(MODES) - 2)
    starts = ([Fixed(usual, 0, 5, 0.85), Fixed(usual, 0, 5, 0.6), Fixed(usual + 1, 0, 5, 0.7)]
              if options.retries else
              [Fixed(max(usual - 1, 0), 0, 2), Fixed(max(usual - 1, 0), 3, 3), Fixed(usual, 5, 3),
               Fixed(usual + 1, 6, 3), Fixed(max(usual - 1, 0), 0, 3, guards_keys=True)])
    first = climb(options.clips[0], snrs, starts, True)
    return {clip: climb(clip, snrs, [first], False) for clip in options.clips}


def told(snrs: Sequence[float], *more: str) -> Settings:
    return ("control.assume-snr-db=" + " ".join(map(str, snrs)), *more)


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |",
          flush=True)


def head(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def audience() -> None:
    fixed = search(AUDIENCE)
    head("Clip", "Sender", *(f"{snr} dB" for snr in AUDIENCE), "Mean", "Air, %", "Expected")
    for clip in options.clips:
        senders = {str(fixed[clip]): fixed[clip].settings(), "`optimal`, one layer": told(AUDIENCE),
                   "`optimal`, SNR layers": told(AUDIENCE, "video.snr-layers=2")}
        outcomes = each(lambda s: hear(clip, s, AUDIENCE, options.first_seed, options.seeds),
                        senders.values())
        for name, got in zip(senders, outcomes):
            row(clip.split("_")[0], name, *got.psnr_db, got.mean_db, got.air_percent,
                " ".join(f"{db:.1f}" for db in got.expected_db))


def told_truth() -> None:
    head("SNR, dB", "The best fixed setting for the first clip",
         *(c.split("_")[0] for c in options.clips))
    errors = []
    for snr in options.snrs:
        fixed = search([snr])
        got = each(lambda job: hear(job[0], job[1], [snr], options.first_seed, options.seeds),
                   [(clip, s) for clip in options.clips
                    for s in (fixed[clip].settings(), told([snr]))])
        row(snr, fixed[options.clips[0]],
            *(f"{ours.mean_db:.1f} ({ours.mean_db - theirs.mean_db:+.1f})"
              for theirs, ours in zip(got[::2], got[1::2])))
        errors += [ours.expected_db[0] - ours.mean_db for ours in got[1::2]]
    print(f"\nExpected less delivered: mean {statistics.mean(errors):+.2f} dB, "
          f"mean absolute {statistics.mean(abs(error) for error in errors):.2f}, "
          f"worst {max(errors, key=abs):+.2f}")


def plot(snrs: Sequence[int], curves: dict[str, Sequence[float]]) -> str:
    values = [db for curve in curves.values() for db in curve]
    low, high = 5 * int(min(values) // 5), 5 * int(max(values) // 5) + 5

    def place(snr: float, db: float) -> tuple[float, float]:
        return (60 + 560 * (snrs[0] - snr) / (snrs[0] - snrs[-1]),
                round(300 - 280 * (db - low) / (high - low), 1))

    parts = ['<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 350" font-size="13" '
             'font-family="sans-serif">', '<rect width="640" height="350" fill="#fff"/>',
             '<text x="340" y="340" text-anchor="middle">Mean SNR, dB</text>',
             '<text transform="translate(18 160) rotate(-90)" text-anchor="middle">'
             'Mean PSNR, dB</text>']
    for db in range(low, high + 1, 5):
        y = place(snrs[0], db)[1]
        parts.append(f'<path d="M60 {y}H620" stroke="#ddd"/><text x="34" y="{y + 4}">{db}</text>')
    for snr in snrs[::2]:
        x = place(snr, low)[0]
        parts.append(f'<text x="{x:.0f}" y="318" text-anchor="middle">{snr}</text>')
    for i, (colour, (name, curve)) in enumerate(zip(("#666", "#c60", "#06c"), curves.items())):
        points = " ".join("{:.0f},{}".format(*place(*point)) for point in zip(snrs, curve))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
                     f'<text x="72" y="{250 + 18 * i}" fill="{colour}">{name}</text>')
    return "\n".join([*parts, "</svg>\n"])


def fall() -> None:
    snrs, stated = range(25, 2, -1), options.snrs
    layers = ("video.snr-layers=2", f"control.weakest-cost-db={options.weakest_cost_db}")
    senders = {"One layer, planned for 13 dB": told([13]),
               f"One layer, planned for {', '.join(map(str, stated))} dB": told(stated),
               "SNR layers, planned for the same": told(stated, *layers)}
    got = each(lambda s: hear(options.clips[0], s, snrs, options.first_seed, options.seeds),
               senders.values())
    head("Sender", *map(str, snrs), "Largest step")
    for name, one in zip(senders, got):
        row(name, *(f"{db:.1f}" for db in one.psnr_db),
            max(a - b for a, b in zip(one.psnr_db, one.psnr_db[1:])))
    if options.svg:
        options.svg.write_text(plot(snrs, {n: one.psnr_db for n, one in zip(senders, got)}))


def sizes() -> None:
    coder = "video.encoder=openh264"
    senders = {"Chosen": (coder, "video.spatial-layers=3"), "Full size": (coder,),
               "Half": (coder, "video.scale-percent=50"),
               "Quarter": (coder, "video.scale-percent=25")}
    head("Clip", "Case", *senders)
    for clip in options.clips:
        for kbps in (70, 140, 600):
            path = ("link.phy=none", f"path.netem=delay 20ms rate {kbps}kbit",
                    "playout.deadline-ms=400")
            row(clip.split("_")[0], f"A call at {kbps} kb/s",
                *each(lambda s: float(simulate(clip, (*path, *s))["psnr"]["mean"]),
                      senders.values()))
        for snrs, cost_db in ((AUDIENCE, 1), ((3, 28, 28, 28), 6)):
            stated = told(snrs, f"control.weakest-cost-db={cost_db}")
            got = each(lambda s: hear(clip, (*stated, *s), snrs, options.first_seed, options.seeds),
                       senders.values())
            row(clip.split("_")[0], f"A broadcast to {', '.join(map(str, snrs))} dB",
                *(f"{one.mean_db:.1f} ({one.psnr_db[0]:.1f})" for one in got))


def ablation() -> None:
    head("Scenario", *ABLATIONS)
    runs = [(clip, options.first_seed + i * options.seeds + seed)
            for i, clip in enumerate(options.clips) for seed in range(options.seeds)]
    for path in sorted((ROOT / "conf/scenarios").glob(options.scenarios + ".conf")):
        means = {name: each(lambda run: float(
            simulate(run[0], (*settings, f"link.seed={run[1]}"), "--config", str(path))
            ["psnr"]["mean"]), runs) for name, settings in ABLATIONS.items()}
        default = means.pop("Default")
        gains = [[a - b for a, b in zip(one, default)] for one in means.values()]
        row(path.stem, statistics.mean(default),
            *(f"{statistics.mean(g):+.2f} ± {statistics.stdev(g) / len(g) ** 0.5:.2f}"
              for g in gains))


def main() -> None:
    benches = {"audience": audience, "told": told_truth, "fall": fall, "sizes": sizes,
               "ablation": ablation}
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bench", choices=benches)
    parser.add_argument("--clips", nargs="+",
                        default=["stefan_sif.mp4", "foreman_cif.mp4", "silent_cif.mp4"])
    parser.add_argument("--size", default="176x144")
    parser.add_argument("--snrs", nargs="+", type=int, default=[4, 8, 12, 16, 20, 24])
    parser.add_argument("--scenarios", default="*")
    parser.add_argument("--set", action="append", default=[], help="for every run")
    parser.add_argument("--svg", type=Path)
    for name, default in {"air-percent": 6, "coherence-ms": 20, "retries": 0, "frames": 300,
                          "key-ms": 2000, "first-seed": 1, "seeds": 4, "search-seeds": 2,
                          "weakest-cost-db": 3, "jobs": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.parse_args(namespace=options)
    for clip in options.clips:
        scaled(clip)
    benches[options.bench]()


if __name__ == "__main__":
    main()
