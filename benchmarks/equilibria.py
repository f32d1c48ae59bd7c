"""How close `equilibrium` comes to known ones, and how it does on markets. Exits 1 if a target is missed.

python benchmarks/equilibria.py [known | markets | check ...] [--seeds 3]
"""

import argparse
import runpy
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import stats

import mab_mech_env as mme
from mab_mech_env.equilibria.game import Game
from mab_mech_env.equilibria.solving import LEAST_CHECKING, Effort, solve
from mab_mech_env.factories.scenarios import value_prior
from mab_mech_env.factories.subjects import as_domain

LLG = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "llg_equilibrium.py"))
GRID = np.linspace(0.0025, 0.9975, 200)  # Quantiles of a value.
UNIFORM = stats.uniform()
CHECKS_PER_SEED = 20
NO_EQUILIBRIUM_AT_THE_TRUTH = [
    ("demo", "highest-bid", "implicit"),
    ("demo", "highest-bid", "second-price"),
    ("demo", "proportional", "implicit"),
    ("search", "greedy", "gsp"),
    ("retail", "greedy", "gsp"),
]


def highest(bids: np.ndarray) -> np.ndarray:
    return np.eye(bids.shape[1])[bids.argmax(axis=1)]


def all_pay(bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return highest(bids), bids


def known_cases() -> Iterator[tuple[str, object, object, Callable, float | None]]:
    """A title, a domain, a prior, the equilibrium's bid function, and the revenue that equivalence gives."""
    for n in (2, 3, 5):
        first_price = mme.make_domain(highest, values=[0.5] * n, payment="first-price", batched=True)
        yield f"first price, {n} bidders", first_price, UNIFORM, lambda v, n=n: v * (n - 1) / n, (n - 1) / (n + 1)
    for n in (2, 3):
        domain = mme.make_domain(all_pay, values=[0.5] * n, batched=True)
        yield f"all-pay, {n} bidders", domain, UNIFORM, lambda v, n=n: v**n * (n - 1) / n, (n - 1) / (n + 1)
    two = mme.make_domain(highest, values=[0.5] * 2, payment="first-price", batched=True)
    yield "first price, Beta(2, 1) values", two, stats.beta(2, 1), lambda v: 2 * v / 3, 8 / 15
    slots = mme.Market(values=[0.5] * 3, ctrs=[1] * 3, owners=[0, 1, 2], horizon=1, positions=[1, 0.5])
    yield "GSP, 3 bidders", (mme.make_mechanism("highest-bid", payment="gsp"), slots), UNIFORM, np.log1p, 0.5
    for rule, bid in LLG["EQUILIBRIA"].items():
        yield f"LLG, {rule}", LLG["auction"](rule), LLG["PRIOR"], bid, None


def known(seeds: int) -> bool:
    print("| game | RMS error of bids | error of revenue | CPU seconds |\n|---|---|---|---|")
    met = True
    for title, subject, prior, bid, revenue in known_cases():
        errors, misses, start = [], [], time.process_time()
        for seed in range(seeds):
            found = mme.equilibrium(*(subject if isinstance(subject, tuple) else [subject]), values=prior, seed=seed)
            is_llg = revenue is None
            values = GRID if is_llg else prior.ppf(GRID)
            strategies = found.strategies[:2] if is_llg else found.strategies
            errors += [np.sqrt(np.mean((one(values[:, None])[:, 0] - bid(values)) ** 2)) for one in strategies]
            misses.append(0 if is_llg else abs(found.revenue.mean / revenue - 1))
            met &= found.converged
        seconds = (time.process_time() - start) / seeds
        met &= max(errors) <= 0.01 and max(misses) <= 0.02 and seconds <= 20
        miss = "not measured" if revenue is None else f"{max(misses):.1%}"
        print(f"| {title} | {max(errors):.4f} | {miss} | {seconds:.0f} |", flush=True)
    return met


def markets(seeds: int) -> bool:
    print("| market | payment | truthful revenue | revenue by seed | worst regret | CPU seconds |\n" + "|---" * 6 + "|")
    met = True
    for market in ("search", "retail"):
        for payment in ("first-price", "gsp", "vcg"):
            mechanism, start = mme.make_mechanism("thompson,updates=100", payment=payment), time.process_time()
            found = [mme.equilibrium(mechanism, market, seed=seed) for seed in range(seeds)]
            seconds = (time.process_time() - start) / seeds
            revenues = [one.revenue.mean for one in found]
            met &= all(one.converged for one in found) and max(revenues) <= 1.03 * min(revenues) and seconds <= 120
            listed = "; ".join(f"{revenue:,.0f}" for revenue in revenues)
            worst = max(one.regret_shares.max() for one in found)
            truthful = found[0].truthful_revenue.mean
            print(f"| {market} | {payment} | {truthful:,.0f} | {listed} | {worst:.2%} | {seconds:.0f} |", flush=True)
    return met


def check(seeds: int) -> bool:
    """How often the smallest check that counts takes truthful bids for an equilibrium, where they are none."""
    print("| market | mechanism | regret | checks | missed |\n" + "|---" * 5 + "|")
    met = True
    for market, rule, payment in NO_EQUILIBRIUM_AT_THE_TRUTH:
        domain = as_domain(mme.make_mechanism(rule, payment=payment), market)
        game = Game(domain, value_prior("values", "around", domain.spec))
        without_settling = Effort(settling=0, checking=LEAST_CHECKING, measuring=2)
        found = [solve(game, without_settling, np.random.default_rng(seed)) for seed in range(CHECKS_PER_SEED * seeds)]
        regret = np.median([one.regret_shares.max() for one in found])
        missed = sum(one.converged for one in found)
        met &= missed <= 0.1 * len(found)
        print(f"| {market} | {rule} with {payment} | {regret:.1%} | {len(found)} | {missed} |", flush=True)
    return met


if __name__ == "__main__":
    parts = {"known": known, "markets": markets, "check": check}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    results = [parts[name](args.seeds) for name in args.parts]
    raise SystemExit(int(not all(results)))
