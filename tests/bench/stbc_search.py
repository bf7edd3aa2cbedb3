#!/usr/bin/env python3
"""Gives both codes of jubran-stbc.plan the same search over fixed settings, and prints the best.

A setting is an MCS for key pictures and anchors, the same or the next faster one for B pictures,
and the video rate that fills 88% of the air. The best is chosen on other seeds than it is then
measured on. Sweeps are kept in --out, so a search can be resumed.
"""

import argparse
import json
import statistics
import subprocess
from pathlib import Path

from paired_gains import Runs, gain, mean, read_settings
from partitions import CLIPS, PROGRAM, ROOT, air_share

PLAN = ROOT / "conf" / "plans" / "jubran-stbc.plan"
CODES = ("orthogonal", "quasi-orthogonal")
AIR_SHARE = 0.88

# A few runs seldom show a rare loss, so the leading settings are tried again.
HEAT_SEED, HEAT_REALIZATIONS = 1001, 5
FINAL_SEED, FINALISTS = 2001, 4

# From 1 to 2.67 bits a symbol, without those that another beats in both rate and threshold.
LADDER = ("4qam-8/16", "4qam-8/12", "16qam-8/20", "16qam-8/16", "16qam-8/12")
CHOICES = [f"{slow} {slow} {fast}" for i, slow in enumerate(LADDER) for fast in LADDER[i:i + 2]]
FIXED = ("control.mode=fixed", "video.fgs-layers=0", "protect.parity-percent=0",
         "protect.retries=0")
SENDER = ("video.payload-bytes=100", "video.b-pictures=on", "link.phy=stbc", "link.snr-db=40",
          "call.feedback=off", "playout.deadline-ms=1000", "mac.queue-ms=1000", "input.frames=120")


def fill_the_air(code: str, ksps: int, modes: str) -> list[str]:
    settings = [f"--set={setting}" for setting in (
        *FIXED, f"link.stbc={code}", f"link.symbol-rate-ksps={ksps}", f"protect.modes={modes}")]
    kbps = 0.4 * ksps
    for _ in range(3):
        output = subprocess.run(
            [PROGRAM, "simulate", "--quiet", "--input", CLIPS / "carphone_qcif.mp4", "--summary=-",
             *settings, *(f"--set={setting}" for setting in SENDER),
             f"--set=video.bitrate-kbps={round(kbps)}"], check=True, stdout=subprocess.PIPE).stdout
        kbps *= AIR_SHARE / air_share(json.loads(output))
    return [*settings, f"--set=video.bitrate-kbps={round(kbps)}"]


def sweep(folder: Path, words: list[str], realizations: int) -> dict[tuple[str, ...], Runs]:
    subprocess.run([PROGRAM, "sweep", PLAN, "--clips", CLIPS, "--quiet", "--out", folder,
                    f"--realizations={realizations}", *words], check=True)
    return read_settings(folder, ["case"])


def score(runs: Runs) -> float:
    return statistics.mean(float(run["psnr_db"]) for run in runs.values())


def search(code: str, options: argparse.Namespace) -> dict[str, tuple[str, Runs]]:
    """For each case, the best MCSs and their runs."""
    words = [[f"--only=clip={options.clip}", *fill_the_air(code, options.ksps, modes)]
             for modes in CHOICES]
    heats = [sweep(options.out / f"{code}-{choice}", [*own, f"--set=link.seed={HEAT_SEED}"],
                   HEAT_REALIZATIONS) for choice, own in enumerate(words)]

    def run(case: str, choice: int, seed: int) -> Runs:
        return sweep(options.out / f"{code}-{choice}-{case}-{seed}",
                     [*words[choice], f"--only=case={case}", f"--set=link.seed={seed}"],
                     options.realizations)[(case,)]

    best = {}
    for (case,) in heats[0]:
        ranked = sorted((score(heat[(case,)]), choice) for choice, heat in enumerate(heats))
        _, winner = max((score(run(case, choice, FINAL_SEED)), choice)
                        for _, choice in ranked[-FINALISTS:])
        best[case] = " and ".join(dict.fromkeys(CHOICES[winner].split())), run(case, winner, 1)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--clip", default="foreman_cif.mp4")
    parser.add_argument("--ksps", type=int, default=256)
    parser.add_argument("--realizations", type=int, default=16, help="of the leading settings")
    options = parser.parse_args()
    orthogonal, quasi = (search(code, options) for code in CODES)
    for case, (_, baseline) in orthogonal.items():
        cells = [cell for modes, runs in (orthogonal[case], quasi[case])
                 for cell in (modes, mean(runs, "video_kbps"), mean(runs, "psnr_db"))]
        print("|", " | ".join([case, *cells, gain(quasi[case][1], baseline)]), "|")


if __name__ == "__main__":
    main()
