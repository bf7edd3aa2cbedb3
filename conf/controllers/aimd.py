#!/usr/bin/env python3
"""A delay-based congestion controller for Fadecast. docs/external.md has the protocol.

    fadecast simulate --input test --set control.mode=external \\
        --set external.command="python3 conf/controllers/aimd.py --threshold-ms 20"

It raises the rate while the path's queue is short, and cuts it to less than what was delivered
when a queue stands or many packets are lost. The sender fits video and FEC into that rate.
"""
import argparse
import json
import math
import sys
from collections import deque
from typing import Any

START_KBPS = 300.0
SLOW_START_PER_S = 3.0  # the factor by which the rate grows until the first cut
INCREASE_KBPS_PER_S = 80.0
DECREASE = 0.85
HEAVY_LOSS = 0.15
WINDOW_US = 400_000

Json = dict[str, Any]


class Aimd:
    def __init__(self, threshold_ms: float) -> None:
        self.threshold_ms = threshold_ms
        self.kbps = START_KBPS
        self.state = "slow start"
        self.least_delay_us = math.inf
        self.recent: deque[Json] = deque()
        self.time_us = 0
        self.cut_us = 0

    def observe(self, packets: list[Json]) -> tuple[float, float, float]:
        """The standing queue in ms, the loss and the delivered kb/s, all since the last cut."""
        self.recent.extend(p for p in packets if p["sent_us"] >= self.cut_us)
        while self.recent and self.recent[0]["sent_us"] < self.recent[-1]["sent_us"] - WINDOW_US:
            self.recent.popleft()
        arrived = [p for p in self.recent if p["delay_us"] is not None]
        if len(arrived) < 5:
            return 0, 0, self.kbps
        delay_us = min(p["delay_us"] for p in arrived[-5:])
        self.least_delay_us = min(self.least_delay_us, delay_us)
        times_us = [p["sent_us"] + p["delay_us"] for p in arrived]
        bits = 8 * sum(p["bytes"] for p in arrived[1:])
        return ((delay_us - self.least_delay_us) / 1000,
                sum(p["lost"] for p in self.recent) / len(self.recent),
                1000 * bits / max(max(times_us) - min(times_us), 1))

    def decide(self, situation: Json) -> Json:
        elapsed_s = min((situation["time_us"] - self.time_us) / 1e6, 0.1)
        self.time_us = situation["time_us"]
        queue_ms, loss, delivered_kbps = self.observe(situation["packets"])
        plan: Json = {"id": situation["id"]}
        if queue_ms > self.threshold_ms or loss > HEAVY_LOSS:
            self.kbps = DECREASE * min(self.kbps, delivered_kbps)
            self.state, self.cut_us = "decrease", self.time_us
            self.recent.clear()
            plan["reason"] = f"a queue of {queue_ms:.0f} ms and {loss:.0%} loss"
        elif self.state == "slow start":
            self.kbps *= SLOW_START_PER_S ** elapsed_s
        elif self.state == "increase" or len(self.recent) >= 5:
            self.state = "increase"
            self.kbps += INCREASE_KBPS_PER_S * elapsed_s
        bounds = situation["bounds"]
        self.kbps = max(min(self.kbps, bounds["max_kbps"]), 2 * bounds["min_kbps"])
        return plan | {"state": self.state, "pace_kbps": self.kbps,
                       "notes": {"queue_ms": queue_ms, "delivered_kbps": delivered_kbps}}


def main() -> None:
    parser = argparse.ArgumentParser(description="A delay-based congestion controller.")
    parser.add_argument("--threshold-ms", type=float, default=20,
                        help="the standing queue at which the rate is cut")
    controller = Aimd(parser.parse_args().threshold_ms)
    for line in sys.stdin:
        situation = json.loads(line)
        if situation.get("protocol", 1) != 1:
            sys.exit(f"aimd.py does not know protocol {situation['protocol']}")
        print(json.dumps(controller.decide(situation)), flush=True)


if __name__ == "__main__":
    main()
