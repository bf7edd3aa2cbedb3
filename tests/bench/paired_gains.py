#!/usr/bin/env python3
"""Prints a sweep's settings as a table, each with its gain in mean PSNR over a baseline.

A setting's baseline has COLUMN=VALUE, such as case=reference, and the same --within columns.
The gain is the mean difference between runs of the same seed, with its standard error.
"""

import argparse
import csv
import statistics
from collections import defaultdict
from pathlib import Path

FIGURES = {"video_kbps": "{:.0f}", "total_kbps": "{:.0f}", "per": "{:.2%}",
           "encoded_psnr_db": "{:.1f}", "psnr_db": "{:.1f}", "psnr_f90_db": "{:.1f}"}

Runs = dict[str, dict[str, str]]  # by seed


def read_settings(folder: Path, columns: list[str]) -> dict[tuple[str, ...], Runs]:
    settings: dict[tuple[str, ...], Runs] = defaultdict(dict)
    with open(folder / "runs.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if unknown := [name for name in (*columns, *FIGURES) if name not in row]:
                raise SystemExit(f"{file.name} has no column {unknown[0]}")
            runs = settings[tuple(row[name] for name in columns)]
            if row["seed"] in runs:
                raise SystemExit("settings differ in a further column: name it with --within")
            if not row["error"]:
                runs[row["seed"]] = row
    return settings


def gain(runs: Runs, baseline: Runs) -> str:
    gains = [float(run["psnr_db"]) - float(baseline[seed]["psnr_db"])
             for seed, run in runs.items() if seed in baseline]
    if runs is baseline or len(gains) < 2:
        return ""
    return f"{statistics.mean(gains):+.2f} ± {statistics.stdev(gains) / len(gains) ** 0.5:.2f}"


def mean(runs: Runs, name: str) -> str:
    values = [float(run[name]) for run in runs.values() if run[name]]
    return FIGURES[name].format(statistics.mean(values)) if values else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("baseline", metavar="COLUMN=VALUE")
    parser.add_argument("--within", nargs="+", default=[], metavar="COLUMN")
    options = parser.parse_args()
    column, _, value = options.baseline.partition("=")
    columns = [*options.within, column]
    settings = read_settings(options.folder, columns)
    print("|", " | ".join([*columns, *FIGURES, "gain_db"]), "|")
    print("|---" * (len(columns) + len(FIGURES) + 1) + "|")
    for key, runs in settings.items():
        cells = [*key, *(mean(runs, name) for name in FIGURES),
                 gain(runs, settings.get((*key[:-1], value), {}))]
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
