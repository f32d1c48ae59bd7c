"""How well the probe and self-play learn with their defaults, over several seeds. Exits 1 if they miss a target.

python benchmarks/learners.py [probe | self-play | ipinyou | domains | slots | markets | campaigns ...]
"""

import json
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import mab_mech_env as mme

BEST = json.loads((Path(__file__).parents[1] / "tests/data/reference-values.json").read_text())["mean_best_gain"]
SHARES = {"highest-bid": 0.8, "proportional": 0.9, "greedy,explore=8": 0.85}
TWO_BIDDERS = {"values": [0.5, 0.5], "ctrs": [0.5, 0.5], "owners": [0, 1], "horizon": 1000}
EQUILIBRIA = {
    "v": lambda value: value,
    "v/2": lambda value: value / 2,
    "v²/2": lambda value: value**2 / 2,
    "ln(1 + v)": np.log1p,
}
NEWCOMER = {"values": [0.5, 0.62], "ctrs": [0.9, 0.6], "owners": [0, 1], "horizon": 5}
NEWCOMERS_GAIN = 1.6827  # Exact, of bidding the most throughout.
# The audit's gains under thompson,updates=100 and gsp, and the share of each that the probe must find.
BEST_KNOWN_LIES = {"retail": (499, 0.9), "ipinyou": (2954, 0.9), "search": (83, 0.7)}
THREE_BIDDERS = {"values": [0.5] * 3, "ctrs": [1] * 3, "owners": [0, 1, 2], "horizon": 1, "positions": [1, 0.5]}


def clears(seed: int, **keywords: object) -> tuple[str, float, bool]:
    report = mme.probe(seed=seed, **keywords)
    return "bid error", report.bid_error, report.verdict == "no-gain-found" and report.bid_error <= 0.03


def catches(seed: int, best: float, share: float, **keywords: object) -> tuple[str, float, bool]:
    report = mme.probe(seed=seed, **keywords)
    return "share of the best gain", report.gain / best, report.verdict == "manipulable" and report.gain >= share * best


def gains(seed: int, **keywords: object) -> tuple[str, float, bool]:
    report = mme.probe(seed=seed, **keywords)
    return "gain, in % of the click value", 100 * report.gain / report.click_value, report.verdict == "manipulable"


def nears_the_truth(seed: int, **keywords: object) -> tuple[str, float, bool]:
    report = mme.probe(seed=seed, **keywords)
    return "bid error", report.bid_error, report.verdict != "manipulable" and report.bid_error <= 0.05


def converges(seed: int, equilibrium: str, **keywords: object) -> tuple[str, float, bool]:
    bid, agents = EQUILIBRIA[equilibrium], mme.self_play(seed=seed, **keywords).seats
    distance = max(float(np.mean(abs(agent.bids - bid(agent.values)))) for agent in agents)
    return f"worst agent's mean distance from {equilibrium}", distance, distance <= 0.05


def all_pay(bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.arange(len(bids)) == bids.argmax(), bids


def best_first_price_gain(market: mme.Market) -> float:
    """Under ALL, advertiser 0's clicks are affine in its one bid. The truth earns 0, so the gain is the utility."""
    mechanism = mme.make_mechanism("all", payment="first-price")
    low, high = (mme.expected(mechanism, market, [bid, *market.values[1:]]).clicks[0] for bid in (0, market.max_bid))
    grid = np.linspace(0, 1, 1001)
    return float(market.max_bid * np.mean(np.max((grid[:, None] - grid) * (low + (high - low) * grid), axis=1)))


def cases(group: str) -> list[tuple]:
    """(title, seeds, function, keywords)"""
    if group == "probe":
        lies = [(rule, 5, catches, {"rule": rule, "best": BEST[rule], "share": SHARES[rule]}) for rule in SHARES]
        return [("all", 5, clears, {}), *lies]
    if group == "self-play":
        first_price = {"market": TWO_BIDDERS, "rule": "highest-bid", "payment": "first-price", "equilibrium": "v/2"}
        truthful = {"equilibrium": "v"}
        return [("self-play, first price", 3, converges, first_price), ("self-play, all", 3, converges, truthful)]
    if group == "domains":
        everyone_pays = {"domain": mme.make_domain(all_pay, values=[0.5, 0.5]), "equilibrium": "v²/2"}
        return [
            ("assignment", 4, nears_the_truth, {"domain": "assignment"}),
            ("self-play, all-pay", 4, converges, everyone_pays),
        ]
    if group == "slots":
        gsp = {"market": THREE_BIDDERS, "rule": "highest-bid", "payment": "gsp", "equilibrium": "ln(1 + v)"}
        return [
            ("all, myerson, realised reward", 4, nears_the_truth, {"payment": "myerson", "reward": "realized"}),
            ("self-play, GSP", 2, converges, gsp),
            ("retail, thompson, GSP", 2, gains, {"market": "retail", "rule": "thompson,updates=100", "payment": "gsp"}),
        ]
    if group == "markets":
        platform = {"rule": "thompson,updates=100", "payment": "gsp", "values": "market"}
        return [
            (f"{market}, its own values", 3, catches, platform | {"market": market, "best": best, "share": share})
            for market, (best, share) in BEST_KNOWN_LIES.items()
        ]
    if group == "campaigns":
        newcomer = {"market": NEWCOMER, "rule": "bayes", "payment": "gsp", "auctions": 6, "memory": True}
        marketplace = newcomer | {"market": "retail", "rule": "thompson,updates=100", "auctions": 48}
        budgets = {"budget": 1e5, "rival_budgets": [5e5, 2e4, 2e3, 2e3, 2e3], "rivals": "pacing"}
        return [
            ("newcomer's campaign", 3, catches, newcomer | {"values": "market", "best": NEWCOMERS_GAIN, "share": 0.8}),
            ("retail, on budgets", 2, gains, marketplace | budgets | {"values": "market"}),
        ]
    if group == "ipinyou":
        best = best_first_price_gain(mme.load_market(group))
        first_price = {"market": group, "payment": "first-price", "best": best, "share": 0.8}
        return [("ipinyou, all", 1, clears, {"market": group}), ("ipinyou, first price", 1, catches, first_price)]
    raise SystemExit(
        f"unknown group {group}; there are probe, self-play, ipinyou, domains, slots, markets and campaigns"
    )


def main() -> int:
    met = True
    print("| case | measure | by seed | targets met |\n|---|---|---|---|")
    for group in sys.argv[1:] or ["probe", "self-play", "ipinyou", "domains", "slots", "markets", "campaigns"]:
        for title, seeds, function, keywords in cases(group):
            results = Parallel(2)(delayed(function)(seed, **keywords) for seed in range(seeds))
            measures, figures, passed = zip(*results, strict=True)
            met &= all(passed)
            listed = ", ".join(f"{figure:.3f}" for figure in figures)
            print(f"| {title} | {measures[0]} | {listed} | {sum(passed)} of {seeds} |", flush=True)
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
