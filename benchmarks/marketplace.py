"""The baselines of Marketplace-v0, and PPO as the example trains it. Exits 1 if a target is missed.

python benchmarks/marketplace.py [--days 2000] [--seeds 0 1 2]
"""

import argparse
import runpy
import time
from pathlib import Path

import torch
from joblib import Parallel, delayed

import mab_mech_env as mme

EXAMPLE = Path(__file__).parents[1] / "examples" / "marketplace_ppo.py"
TASK = "mab_mech_env/Marketplace-v0"
HELD_OUT = 1000  # The seed of the days on which everyone is judged.
HINDSIGHT_SHARE = 0.125  # It rehearses each day many times, so it plays fewer.


def against_pacing(bidder: object, days: int) -> tuple[float, float]:
    """The gain as a share of pacing's return, and its standard error. No tolerance ends the sampling early."""
    report = mme.evaluate_bidder(bidder, against="pacing", env=TASK, seed=HELD_OUT, max_episodes=days, tolerance=0)
    pacing = report.utility - report.gain
    return report.gain / pacing, report.standard_error / pacing


def baseline(name: str, days: int) -> tuple[str, float, float]:
    return name, *against_pacing(name, int(days * HINDSIGHT_SHARE) if name == "hindsight" else days)


def ppo(seed: int, days: int, *, from_scratch: bool) -> tuple[str, float, float]:
    torch.set_num_threads(1)
    example = runpy.run_path(str(EXAMPLE))
    start = time.process_time()
    model = example["train"](example["STEPS"], seed, from_scratch=from_scratch)
    name = "from scratch" if from_scratch else "PPO"
    return f"{name}, seed {seed}, {time.process_time() - start:.0f} s", *against_pacing(model, days)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=2000)
    parser.add_argument("--seeds", type=int, nargs="*", default=[0, 1, 2])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    jobs = [delayed(baseline)(name, args.days) for name in ("hindsight", "truthful", "constant", "pid")]
    jobs += [delayed(ppo)(seed, args.days, from_scratch=False) for seed in args.seeds]
    jobs += [delayed(ppo)(seed, args.days, from_scratch=True) for seed in args.seeds[:1]]
    print("| bidder | over pacing |\n|---|---|")
    gains = {}
    for name, gain, error in Parallel(args.jobs, return_as="generator")(jobs):
        print(f"| {name} | {gain:+.1%} ± {error:.1%} |", flush=True)
        gains[name] = gain, error
    constant, hindsight = gains["constant"][0], gains["hindsight"][0]
    learned = [figures for name, figures in gains.items() if name.startswith("PPO")]
    is_hard = 1 + constant < 0.9 * (1 + hindsight)
    return int(not (is_hard and constant < 0 and all(gain > max(constant, -2 * error) for gain, error in learned)))


if __name__ == "__main__":
    raise SystemExit(main())
