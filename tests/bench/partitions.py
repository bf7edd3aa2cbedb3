#!/usr/bin/env python3
"""Compares MPEG-4's protection by partition with equal protection, at equal air time.

The link is 4-QAM with RCPC codes over AWGN, without feedback, FEC or retries. Each scheme's video
rate is set so that it fills the same share of the air. Prints the mean luma PSNR as a table.
"""

import argparse
import json
import os
import statistics
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
CLIPS = Path(os.environ.get("FADECAST_SHARED", ROOT.parent / "shared")) / "clips"
PROGRAM = Path(os.environ.get("FADECAST_BUILD", ROOT / "build")) / "fadecast"
AIR_SHARE = 0.8
AIR_TOLERANCE = 0.01

COMMON = ("video.encoder=mpeg4", "video.gop-frames=15", "control.mode=fixed", "call.feedback=off",
          "protect.parity-percent=0", "protect.retries=0", "rohc.mode=u", "link.phy=stbc",
          "link.stbc=none", "playout.deadline-ms=600")
EQUAL = "protect.modes=4qam-8/20"
UNEQUAL = "protect.modes=4qam-8/24 4qam-8/24 4qam-8/24 4qam-8/16"
SCHEMES = {
    "Equal, dropped": (EQUAL,),
    "Equal, passed on": (EQUAL, "rtp.udp-lite=on"),
    "By partition, dropped": (UNEQUAL,),
    "By partition, passed on": (UNEQUAL, "rtp.udp-lite=on"),
    "All at 1/3": ("protect.modes=4qam-8/24",),
}


def simulate(clip: str, settings: tuple[str, ...]) -> dict[str, Any]:
    words = [f"--set={setting}" for setting in (*COMMON, *settings)]
    output = subprocess.run([PROGRAM, "simulate", "--quiet", "--input", CLIPS / clip, *words,
                             "--summary", "-"], check=True, stdout=subprocess.PIPE).stdout
    return json.loads(output)


def air_share(summary: dict[str, Any]) -> float:
    return summary["link"]["forward"]["air_time_s"] * summary["source"]["fps"] / summary["frames"]


def fill_the_air(clip: str, settings: tuple[str, ...]) -> tuple[str, ...]:
    """Adds the video rate. The loop is open, so the air time does not depend on the noise."""
    kbps = 590.0
    for _ in range(8):
        chosen = (*settings, f"video.bitrate-kbps={round(kbps)}")
        ratio = AIR_SHARE / air_share(simulate(clip, chosen))
        if abs(ratio - 1) <= AIR_TOLERANCE:
            return chosen
        kbps *= ratio
    raise SystemExit(f"{clip}: no rate fills {AIR_SHARE} of the air with {settings}")


def measure(clip: str, scheme: str, options: argparse.Namespace) -> list[list[float]]:
    """For each SNR, the PSNR of each seed."""
    settings = fill_the_air(clip, (*SCHEMES[scheme], f"input.frames={options.frames}"))
    return [[simulate(clip, (*settings, f"link.snr-db={snr}", f"link.seed={seed}"))["psnr"]["mean"]
             for seed in options.seeds] for snr in options.snr]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=[
        "foreman_cif.mp4", "stefan_cif.mp4", "silent_cif.mp4", "akiyo_cif.mp4"])
    parser.add_argument("--snr", type=float, nargs="+", default=[2], help="in dB")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14])
    parser.add_argument("--frames", type=int, default=90)
    options = parser.parse_args()
    print("| Clip | SNR |", " | ".join(SCHEMES), "| Gain (least of a seed) |")
    print("|---" * (len(SCHEMES) + 3) + "|")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for clip in options.clips:
            jobs = {scheme: pool.submit(measure, clip, scheme, options) for scheme in SCHEMES}
            for row, snr in enumerate(options.snr):
                psnr = {scheme: job.result()[row] for scheme, job in jobs.items()}
                gains = [ours - theirs for ours, theirs in
                         zip(psnr["By partition, passed on"], psnr["Equal, dropped"])]
                cells = " | ".join(f"{statistics.mean(values):.1f}" for values in psnr.values())
                print(f"| {clip.split('_')[0]} | {snr:g} | {cells} | "
                      f"{statistics.mean(gains):.1f} ({min(gains):.1f}) |", flush=True)


if __name__ == "__main__":
    main()
