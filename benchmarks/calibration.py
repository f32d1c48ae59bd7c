"""How often the sampling auditor is right, over many seeds. Exits 1 if it misses a target.

python benchmarks/calibration.py [--seeds 200] [--power-seeds 40] [--jobs 2]
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import mab_mech_env as mme

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "reference-values.json"
TRUTHFUL = [
    ("all", "implicit", 0.1, "demo"),
    ("all", "implicit", 0.01, "demo"),
    ("thinned-softmax", "implicit", 0.1, "demo"),
    ("greedy", "second-price", 0.1, "one-ad-each"),
]


def audit_truthful(rule: str, payment: str, delta: float, preset: str, seed: int) -> tuple[str, bool]:
    """The verdict at the seed's seat, and whether the search put a lie up for verification."""
    market, mechanism = mme.load_market(preset), mme.make_mechanism(rule, payment=payment, delta=delta)
    report = mme.audit(mechanism, market, advertiser=seed % market.n_advertisers, seed=seed, exact=False)
    return report.verdict, not np.array_equal(report.best_bids, report.values)


def audit_manipulable(case: dict, seed: int) -> tuple[bool, bool, float, float]:
    """Whether it is caught and the interval covers the exact gain; that gain's share of the best; seconds."""
    mechanism, start = mme.make_mechanism(case["rule"], **case["rule_kwargs"]), time.perf_counter()
    report = mme.audit(mechanism, "demo", seed=seed, exact=False)
    seconds = time.perf_counter() - start
    lying = mme.expected(mechanism, "demo", [*report.best_bids, *mme.load_market("demo").values[2:]])
    gain = lying.utilities[0] - mme.expected(mechanism, "demo").utilities[0]
    return report.verdict == "manipulable", report.gain_low <= gain <= report.gain_high, gain / case["gain"], seconds


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the auditor's calibration and power.")
    parser.add_argument("--seeds", type=int, default=200, help="for each truthful mechanism")
    parser.add_argument("--power-seeds", type=int, default=40, help="for each manipulable one")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    run, met = Parallel(arguments.jobs), True

    print("| rule | payment | δ | market | seeds | accused | cleared | a lie was verified |\n" + "|---" * 8 + "|")
    for case in TRUTHFUL if arguments.seeds else []:
        verdicts, verified = zip(*run(delayed(audit_truthful)(*case, s) for s in range(arguments.seeds)), strict=True)
        accused, cleared = verdicts.count("manipulable"), verdicts.count("no-gain-found")
        met &= accused <= 0.05 * len(verdicts) and cleared >= 0.9 * len(verdicts)
        print("|", " | ".join(map(str, (*case, len(verdicts), accused, cleared, sum(verified)))), "|", flush=True)

    print(
        "\n| rule | seeds | caught | covered | least share of the best lie | median share | slowest |\n"
        + "|---" * 7
        + "|"
    )
    for case in json.loads(REFERENCE.read_text())["best_gain"]["cases"] if arguments.power_seeds else []:
        results = run(delayed(audit_manipulable)(case, seed) for seed in range(arguments.power_seeds))
        caught, covered, shares, seconds = np.array(results).T
        met &= caught.all() and covered.mean() >= 0.95 and shares.min() >= 0.95
        rule = mme.make_mechanism(case["rule"], **case["rule_kwargs"]).rule
        counts = f"{len(caught)} | {caught.sum():.0f} | {covered.sum():.0f}"
        print(
            f"| {rule} | {counts} | {shares.min():.1%} | {np.median(shares):.1%} | {seconds.max():.1f} s |", flush=True
        )
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
