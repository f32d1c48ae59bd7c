"""Throughput of a sweep on two workers ÷ on one. It needs two idle cores.

    python benchmarks/sweep_speed.py [--seeds 6]

Each sweep runs in a new process with nothing stored, and the start of its workers counts.
"""

import argparse
import subprocess
import sys
from typing import NamedTuple

SWEEP = """
import sys, time
from mab_mech_env.experiments.sweeps import benchmark

workers, seeds = map(int, sys.argv[1:])
start = time.perf_counter()
rows = benchmark({"rules": ["thinned-softmax", "proportional", "all"], "seeds": range(seeds)}, workers=workers)
print(time.perf_counter() - start)
sys.exit(any(row["verdict"] == "error" for row in rows))
"""


class Timing(NamedTuple):
    one_worker: float
    two_workers: float

    @property
    def ratio(self) -> float:
        return self.one_worker / self.two_workers


def sweep_seconds(workers: int, seeds: int) -> float:
    command = [sys.executable, "-c", SWEEP, str(workers), str(seeds)]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def time_sweeps(seeds: int = 6) -> Timing:
    return Timing(sweep_seconds(1, seeds), sweep_seconds(2, seeds))


def two_worker_ratio(seeds: int = 6) -> float:
    return time_sweeps(seeds).ratio


def main() -> None:
    parser = argparse.ArgumentParser(description="Time one sweep on one worker and on two.")
    parser.add_argument("--seeds", type=int, default=6, help="three cells for each")
    timing = time_sweeps(parser.parse_args().seeds)
    print(f"one worker {timing.one_worker:.1f} s, two workers {timing.two_workers:.1f} s, ratio {timing.ratio:.2f}")


if __name__ == "__main__":
    main()
