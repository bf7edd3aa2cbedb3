"""The adaptive call's lead over each of the demo's baselines, on the virtual clock.

`scenes` plays each scene with the demo's configuration, `labels` gives the worst label that the
page would put on the adaptive call, and `paths` runs the ordinary call on the paths of
peers.sh.
"""

import argparse
import csv
import json
import os
import subprocess
import tempfile
from pathlib import Path
from statistics import mean, median, stdev
from typing import Any

from peers_paths import DEADLINE_MS, ROUTES

SOURCE = Path(__file__).resolve().parents[2]
FADECAST = str(Path(os.environ.get("FADECAST_BUILD", SOURCE / "build")) / "fadecast")
CLIPS = Path(os.environ.get("FADECAST_SHARED", SOURCE.parent / "shared")) / "clips"
FOOTAGE = "/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4"
SPEECH = "This voice crosses the same radio as the picture. Lower the signal, and listen. " * 4
STEADY_SECONDS = 14

# The rule of receiver/web/page/call.js.
LABEL_FRAMES = 20
VISIBLE_FLAW_DB = 30

# Student's t for a 95% interval, by the number of runs.
T95 = {2: 12.71, 3: 4.3, 4: 3.18, 5: 2.78, 6: 2.57, 7: 2.45, 8: 2.36, 9: 2.31, 10: 2.26}


def run(*words: str) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def make_clip(name: str) -> tuple[str, int]:
    """Gives the file and its frame rate. The demo's own clip has speech, as it does there."""
    if name != "cockatoo":
        run("ffmpeg", "-v", "error", "-y", "-i", str(CLIPS / f"{name}.mp4"), f"{name}.y4m")
        return f"{name}.y4m", 30
    run("espeak-ng", "-v", "en", "-s", "150", "-w", "speech.wav", SPEECH)
    run("ffmpeg", "-v", "error", "-y", "-i", FOOTAGE, "-i", "speech.wav", "-map", "0:v", "-map",
        "1:a", "-vf", "scale=424:238", "-pix_fmt", "yuv420p", "-c:v", "rawvideo", "-c:a",
        "pcm_s16le", "-t", "14", "cockatoo.nut")
    return "cockatoo.nut", 20


def simulate(clip: str, frames: int, seed: int, settings: list[str], *flags: str) -> Any:
    words = [f"--set={one}" for one in (f"input.frames={frames}", f"link.seed={seed}", *settings)]
    return json.loads(run(FADECAST, "simulate", "--quiet", "--input", clip, "--loop", "--summary",
                          "-", *words, *flags))


def play(clip: tuple[str, int], scene: str, seed: int, settings: list[str], *flags: str) -> Any:
    seconds = float(STEADY_SECONDS)
    if scene != "none":
        path = SOURCE / (scene if scene.endswith(".scene") else f"conf/scenes/{scene}.scene")
        lines = path.read_text().splitlines()
        seconds = next(float(line.split()[-1][:-1]) for line in lines if line.startswith("length"))
        flags += (f"--set=web.scenes={path.parent}", f"--scene={path.stem}")
    return simulate(clip[0], round(seconds * clip[1]), seed, settings, "--config=demo.conf", *flags)


def baselines() -> dict[str, list[str]]:
    return {one["title"]: one["settings"]
            for one in json.loads(run(FADECAST, "demo", "--list-baselines"))}


def lead(ours: list[Any], theirs: list[Any]) -> str:
    means, f90s = ([a["psnr"][measure] - b["psnr"][measure] for a, b in zip(ours, theirs)]
                   for measure in ("mean", "f90"))
    margin = T95[min(len(means), max(T95))] * stdev(means) / len(means)**0.5
    return f"{mean(means):+.1f} ± {margin:.1f} / {mean(f90s):+.1f}"


def print_scenes(given: argparse.Namespace) -> None:
    others = baselines()
    calls: list[list[str]] = [[], *others.values()]
    print(f"| Clip | Scene | Adaptive | {' | '.join(others)} |\n|---|---|{'---|' * len(calls)}")
    for name in given.clips:
        clip = make_clip(name)
        for scene in given.scenes:
            ours, *theirs = ([play(clip, scene, seed, settings) for seed in given.seeds]
                             for settings in calls)
            own = " / ".join(f"{mean(one['psnr'][measure] for one in ours):.1f}"
                             for measure in ("mean", "f90"))
            cells = " | ".join(lead(ours, runs) for runs in theirs)
            print(f"| {name} | {scene} | {own} | {cells} |", flush=True)


def worst_label(frames_log: str) -> str:
    with open(frames_log) as file:
        flawed = [row["shown"] != "clean" and row["fate"] != "absent"
                  and float(row["psnr_db"]) < VISIBLE_FLAW_DB for row in csv.DictReader(file)]
    share = max(sum(flawed[at:at + LABEL_FRAMES]) for at in range(len(flawed))) / LABEL_FRAMES
    return "Breaking up" if share > 0.5 else "Glitches" if share > 0.15 else "Clear"


def print_labels(given: argparse.Namespace) -> None:
    labels = ["Clear", "Glitches", "Breaking up"]
    print(f"| Clip | Scene | {' | '.join(labels)} |\n|---|---|---|---|---|")
    for name in given.clips:
        clip = make_clip(name)
        for scene in given.scenes:
            worst = []
            for seed in given.seeds:
                play(clip, scene, seed, [], "--frames-log=frames.csv")
                worst.append(worst_label("frames.csv"))
            counts = " | ".join(str(worst.count(label)) for label in labels)
            print(f"| {name} | {scene} | {counts} |", flush=True)


def print_paths(given: argparse.Namespace) -> None:
    calls = {title: settings for title, settings in baselines().items()
             if "control.mode=gcc" in settings}
    clip, _ = make_clip("foreman_cif")
    print(f"| Path | {' | '.join(calls)} |\n|---|{'---|' * len(calls)}")
    for route in ROUTES.values():
        path = ["link.phy=none", f"path.netem={route.netem(0)}", "mac.rate-control=sender",
                f"playout.deadline-ms={DEADLINE_MS}"]
        cells = []
        for settings in calls.values():
            runs = [simulate(clip, 600, seed, settings + path)["psnr"]
                    for seed in given.seeds[:3 if route.is_random else 1]]
            cells.append(" / ".join(f"{median(one[measure] for one in runs):.1f}"
                                    for measure in ("mean", "f90")))
        print(f"| {route.title} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    tables = {"scenes": print_scenes, "labels": print_labels, "paths": print_paths}
    scenes = sorted(path.stem for path in (SOURCE / "conf/scenes").glob("*.scene"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--scenes", nargs="+", default=["none", *scenes],
                        help="their names, or .scene files from the top of the source")
    parser.add_argument("--clips", nargs="+", default=["cockatoo"],
                        help="cockatoo, or the names of shared clips at 30 fps")
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13, 14])
    given = parser.parse_args()
    if given.table == "scenes" and len(given.seeds) < 2:
        parser.error("an interval needs two seeds or more")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("demo.conf").write_text(run(FADECAST, "demo", "--print-config"))
        tables[given.table](given)


if __name__ == "__main__":
    main()
