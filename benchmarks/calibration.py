"""How often the auditor is right, over many seeds. Exits 1 if it misses a target.

python benchmarks/calibration.py [--seeds 100] [--markets 100] [--power-seeds 40] [--hard-seeds 10] [--flaws 10]
                                [--noisy-seeds 5] [--jobs 2]
"""

import argparse
import itertools
import json
import time
from pathlib import Path

import numpy as np
from flaws import FAMILIES
from joblib import Parallel, delayed

import mab_mech_env as mme

DATA = Path(__file__).parents[1] / "tests" / "data"
TRUTHFUL = [
    ("all", "implicit", 0.01, "demo"),
    ("thinned-softmax", "implicit", 0.1, "demo"),
    ("greedy", "second-price", 0.1, "one-ad-each"),
    ("proportional", "implicit", 0.1, "one-ad-each"),
    ("subsample,inner=greedy", "implicit", 0.1, "demo"),
]


def audit_truthful(rule: str, payment: str, delta: float, preset: str, seed: int) -> tuple[str, bool]:
    """The verdict for the seed's advertiser, and whether the search put a lie up for verification."""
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


def realistic_market(seed: int) -> mme.Market:
    """Click rates near 1%, and ads that are worth about the same for each impression. One advertiser has many."""
    rng = np.random.default_rng(seed)
    owners = np.repeat([0, 1, 2], [rng.choice([5, 10, 20, 30]), 5, 5])
    ctrs = 0.012 * rng.lognormal(0, 0.5, len(owners))
    values = np.minimum(0.012 / ctrs * rng.lognormal(0, rng.choice([0.1, 0.2]), len(owners)), 10)
    return mme.Market(values, ctrs, owners, int(rng.choice([10**5, 10**6])), max_bid=10)


def audit_known_lie(seed: int) -> tuple[float, str, str] | None:
    """If the seed's market has a lie above 1.3 tolerances: how many, and the verdicts with and without exact sums."""
    market = realistic_market(seed)
    payment, delta = [("implicit", 0.1), ("implicit", 0.01), ("second-price", 0.1)][seed % 3]
    mechanism = mme.make_mechanism("greedy", payment=payment, delta=delta)
    known = mme.audit(mechanism, market, seed=10**6 + seed, max_episodes=20_000)
    lying = mme.expected(mechanism, market, [*known.best_bids, *market.values[len(known.best_bids) :]])
    tolerances = (lying.utilities[0] - mme.expected(mechanism, market).utilities[0]) / known.tolerance
    if tolerances <= 1.3:
        return None
    computed, sampled = (mme.audit(mechanism, market, seed=seed, exact=exact).verdict for exact in (True, False))
    return tolerances, computed, sampled


def header(*columns: str) -> None:
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def false_accusations(run: Parallel, seeds: int) -> bool:
    header("rule", "payment", "δ", "market", "seeds", "accused", "cleared", "a lie was verified")
    met = True
    for case in TRUTHFUL:
        verdicts, verified = zip(*run(delayed(audit_truthful)(*case, seed) for seed in range(seeds)), strict=True)
        accused, cleared = verdicts.count("manipulable"), verdicts.count("no-gain-found")
        met &= accused <= 0.05 * seeds and cleared >= 0.9 * seeds
        row(*case, seeds, accused, cleared, sum(verified))
    return met


def false_all_clears(run: Parallel, markets: int) -> bool:
    found: list[tuple[float, str, str]] = []
    tried = 0
    while len(found) < markets:
        seeds = range(tried, tried + max(2, markets - len(found)))
        found += filter(None, run(delayed(audit_known_lie)(seed) for seed in seeds))
        tried = seeds.stop
    tolerances, *columns = zip(*found[:markets], strict=True)
    header("exact sums", "markets", "median lie, in tolerances", "manipulable", "inconclusive", "falsely cleared")
    for name, verdicts in zip(("on", "off"), columns, strict=True):
        counts = map(verdicts.count, ("manipulable", "inconclusive", "no-gain-found"))
        row(name, markets, f"{np.median(tolerances):.1f}", *counts)
    return all(verdicts.count("no-gain-found") <= 0.02 * markets for verdicts in columns)


def power(run: Parallel, seeds: int) -> bool:
    header("rule", "seeds", "caught", "covered", "least share of the best lie", "median share", "slowest")
    met = True
    for case in json.loads((DATA / "reference-values.json").read_text())["best_gain"]["cases"]:
        caught, covered, shares, seconds = np.array(run(delayed(audit_manipulable)(case, s) for s in range(seeds))).T
        met &= caught.all() and covered.mean() >= 0.95 and shares.min() >= 0.95
        rule = mme.make_mechanism(case["rule"], **case["rule_kwargs"]).rule
        figures = f"{shares.min():.1%}", f"{np.median(shares):.1%}", f"{seconds.max():.1f} s"
        row(rule, seeds, int(caught.sum()), int(covered.sum()), *figures)
    return met


def audit_hard_case(case: dict, seed: int) -> tuple[bool, float, float, bool]:
    """Whether it is caught, the share of the known gain, seconds, and whether it is cleared without exact sums."""
    mechanism = mme.make_mechanism(case["rule"], payment=case["payment"], delta=case["delta"])
    start, keywords = time.perf_counter(), {"advertiser": case["advertiser"], "seed": seed}
    report = mme.audit(mechanism, case["market"], **keywords)
    seconds = time.perf_counter() - start
    sampled = mme.audit(mechanism, case["market"], exact=False, **keywords)
    return report.verdict == "manipulable", report.gain / case["gain"], seconds, sampled.verdict == "no-gain-found"


def hard_cases(run: Parallel, seeds: int) -> bool:
    header("mechanism", "own ads", "seeds", "caught", "least share of the known lie", "slowest", "cleared if sampled")
    met = True
    for case in json.loads((DATA / "hard-cases.json").read_text())["cases"]:
        caught, shares, seconds, cleared = np.array(run(delayed(audit_hard_case)(case, s) for s in range(seeds))).T
        met &= caught.all() and shares.min() >= 0.9 and not cleared.any()
        payment = f"δ = {case['delta']:g}" if case["payment"] == "implicit" else case["payment"]
        figures = f"{shares.min():.0%}", f"{seconds.max():.0f} s", int(cleared.sum())
        row(f"{case['rule']}, {payment}", len(case["lie"]), seeds, int(caught.sum()), *figures)
    return met


def audit_flaw(family: int, is_random: bool, seed: int) -> tuple[bool, float, float]:
    """For a case whose best lie gains over two tolerances: whether it is cleared, the share found, and seconds."""
    rng = np.random.default_rng([family, is_random, seed])
    while True:
        flaw = FAMILIES[family](rng)
        click_rate = rng.choice([0.5, 0.2]) if is_random else 1
        truthful = flaw.utility(flaw.values)
        click_value = flaw.sell(flaw.values[None], flaw.rivals[None])[0][0] @ flaw.values
        if flaw.best - truthful > max(2.2e-3 * click_value, 1e-9):
            break
    domain = flaw.domain(click_rate, max_bid=rng.choice([5, 10]) if is_random else rng.choice([5, 10, 1000]))
    start = time.perf_counter()
    report = mme.audit(domain, seed=seed)
    share = (flaw.utility(report.best_bids) - truthful) / (flaw.best - truthful)
    return report.verdict == "no-gain-found", share, time.perf_counter() - start


def ordinary_flaws(run: Parallel, seeds: int) -> bool:
    header("flaw", "clicks", "cases", "cleared", "found 90% of the gain", "least share", "slowest")
    every = []
    for family, is_random in itertools.product(range(len(FAMILIES)), (False, True)):
        every.append(np.array(run(delayed(audit_flaw)(family, is_random, seed) for seed in range(seeds))))
        cleared, shares, seconds = every[-1].T
        figures = int(cleared.sum()), int(np.sum(shares >= 0.9)), f"{shares.min():.1%}", f"{seconds.max():.1f} s"
        row(FAMILIES[family].__name__.replace("_", " "), "random" if is_random else "sure", seeds, *figures)
    cleared, shares, _ = np.vstack(every).T
    row("all", "", len(shares), int(cleared.sum()), int(np.sum(shares >= 0.9)), f"{shares.min():.1%}", "")
    return not cleared.any() and np.mean(shares >= 0.9) >= 0.99


def softmax_draw(bids: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One item wins, with a chance that rises with its bid. That is cyclically monotone."""
    return np.eye(len(bids))[np.argmax(3 * bids + rng.gumbel(size=len(bids)))]


def audit_noisy_case(case: str, seed: int) -> tuple[str, float, float]:
    """The verdict, the gain, and seconds."""
    start, thompson = time.perf_counter(), mme.make_mechanism("thompson,updates=100", payment="gsp")
    if case == "retail":
        report = mme.audit(thompson, "retail", seed=seed)
    elif case == "4,800 ads":
        rng = np.random.default_rng(0)
        ctrs, values = 0.012 * rng.lognormal(0, 0.5, 4800), rng.lognormal(0, 0.5, 4800)
        report = mme.audit(thompson, mme.Market(values, ctrs, np.arange(4800) % 48, 10**6, max_bid=10), seed=seed)
    else:
        domain = mme.make_domain(softmax_draw, values=[0.8, 0.6, 0.7, 0.5], owners=[0, 0, 1, 1], payment="implicit")
        report = mme.audit(domain, tolerance=0.01 * mme.audit(domain, max_episodes=20_000).click_value, seed=seed)
    return report.verdict, report.gain, time.perf_counter() - start


def noisy_cases(run: Parallel, seeds: int) -> bool:
    header("case", "seeds", "right verdict", "least gain", "median time")
    met = True
    for case, right, count, least in (
        ("retail", "manipulable", seeds, 470),
        ("a random function under M_δ", "no-gain-found", seeds, -np.inf),
        ("4,800 ads", "manipulable", min(2, seeds), 0),
    ):
        verdicts, gains, seconds = zip(
            *run(delayed(audit_noisy_case)(case, seed) for seed in range(count)), strict=True
        )
        met &= verdicts.count(right) == count and min(gains) >= least
        row(case, count, verdicts.count(right), f"{min(gains):.3g}", f"{np.median(seconds):.0f} s")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the auditor's calibration and power. A count of 0 skips.")
    parser.add_argument("--seeds", type=int, default=100, help="for each truthful mechanism")
    parser.add_argument("--markets", type=int, default=100, help="realistic ones with a known lie")
    parser.add_argument("--power-seeds", type=int, default=40, help="for each manipulable mechanism on the demo")
    parser.add_argument("--hard-seeds", type=int, default=10, help="for each hard case")
    parser.add_argument("--flaws", type=int, default=10, help="cases of each family, with sure and with random clicks")
    parser.add_argument("--noisy-seeds", type=int, default=5, help="for each case that is slow to sample")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    parts = [
        (false_accusations, given.seeds),
        (false_all_clears, given.markets),
        (power, given.power_seeds),
        (hard_cases, given.hard_seeds),
        (ordinary_flaws, given.flaws),
        (noisy_cases, given.noisy_seeds),
    ]
    met = [part(Parallel(given.jobs), count) for part, count in parts if count]
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
