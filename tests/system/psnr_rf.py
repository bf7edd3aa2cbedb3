"""Checks settings.csv and gains.csv against frames.csv, straight from the definitions.

Usage: psnr_rf.py DIR
"""
import csv
import re
import statistics
import sys
from fractions import Fraction


def holds_for(percent, truths):
    return 100 * sum(truths) >= percent * len(truths)


def psnr_rf(realizations, r, f):
    """The highest PSNR that f% of the frames reach in each of r% of the realizations."""
    for level in sorted({psnr for frames in realizations for psnr in frames}, reverse=True):
        if holds_for(r, [holds_for(f, [psnr >= level for psnr in run]) for run in realizations]):
            return level


def read(name):
    with open(f"{sys.argv[1]}/{name}", newline="") as file:
        return list(csv.DictReader(file))


settings: dict[str, dict[str, list[float]]] = {}
for row in read("frames.csv"):
    seeds = settings.setdefault(row["setting"], {})
    seeds.setdefault(row["seed"], []).append(float(row["psnr_db"]))

checked = 0
for row in read("settings.csv"):
    runs = list(settings[row["setting"]].values())
    assert len(runs) == int(row["realizations"]), row
    mean_db = statistics.mean(statistics.mean(run) for run in runs)
    assert abs(mean_db - float(row["psnr_db"])) < 1e-3, row
    for column, value in row.items():
        if match := re.fullmatch(r"psnr_r([\d.]+)_f([\d.]+)_db", column):
            expected = psnr_rf(runs, Fraction(match[1]), Fraction(match[2]))
            assert float(value) == expected, (column, value, expected)
            checked += 1
for row in read("gains.csv"):
    own, reference = settings[row["setting"]], settings[row["reference"]]
    gains = [statistics.mean(own[seed]) - statistics.mean(reference[seed]) for seed in own]
    for column, expected in (("psnr_gain_db", statistics.mean(gains)),
                             ("psnr_median_gain_db", statistics.median(gains)),
                             ("psnr_gain_std_error_db", statistics.stdev(gains) / len(gains)**0.5)):
        assert abs(float(row[column]) - expected) < 2e-3, (column, row, expected)
print(f"{checked} values agree")
