"""Every speed ratio, each against a baseline in the same run. It needs two idle cores and the `dev` extra.

python benchmarks/speed.py [NAME ...]
"""

import functools
import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from sweep_speed import two_worker_ratio

import mab_mech_env as mme

ID, BATCH = "mab_mech_env/Bidder-v0", 4096
UPDATES, LEARNING_BATCH = 100, 256
DEMO = mme.load_market("demo")
TASK = gym.spec("mab_mech_env/Marketplace-v0").kwargs
Work = Callable[[], object]


def time_ratio(first: Work, second: Work, rounds: int = 15) -> float:
    """The median of time(first) ÷ time(second). They take turns, so that a slow spell hits both."""

    def seconds(work: Work) -> float:
        calls, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < 0.15:
            work()
            calls += 1
        return elapsed / calls

    first(), second()
    return float(np.median([seconds(first) / seconds(second) for _ in range(rounds)]))


def native(**keywords: object) -> Work:
    envs = gym.make_vec(ID, BATCH, **keywords)
    actions, _ = envs.reset(seed=0)
    return lambda: envs.step(actions)


def batch() -> float:
    rng, cells = np.random.default_rng(0), np.full(8, 1 / 8)
    return time_ratio(lambda: (rng.multinomial(100, cells, BATCH), rng.multinomial(900, cells, BATCH)), native())


def sb3() -> float:
    envs = mme.make_sb3_env(ID, n_envs=BATCH, seed=0)
    actions = envs.reset()
    return time_ratio(native(), lambda: envs.step(actions))


def single() -> float:
    ours, cartpole = gym.make(ID), gym.make("CartPole-v1")
    action, _ = ours.reset(seed=0)
    cartpole.reset(seed=0)
    pushes = np.random.default_rng(0).integers(2, size=200).tolist()

    def auctions() -> None:
        for _ in pushes:
            ours.reset()
            ours.step(action)

    def steps() -> None:
        for push in pushes:
            if any(cartpole.step(push)[2:4]):
                cartpole.reset()

    return time_ratio(steps, auctions)


def horizon() -> float:
    return time_ratio(native(market=DEMO.replace(horizon=10**9)), native())


def wide_market(ads: int) -> mme.Market:
    """The demo's ads repeated, two to an advertiser."""
    return mme.Market(np.resize(DEMO.values, ads), np.resize(DEMO.ctrs, ads), np.arange(ads) // 2, DEMO.horizon)


def ads_time() -> float:
    return time_ratio(native(market=wide_market(400)), native(market=wide_market(40)), rounds=7)


def ads_memory() -> float:
    def peak(ads: int) -> int:
        tracemalloc.start()
        native(market=wide_market(ads))()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(4)  # Imports would count otherwise.
    return peak(400) / peak(40)


class NumpyUcb1(mme.SequentialRule):
    """`ucb1` as a careful user would write it: only the shown ad's score is updated."""

    def start(self, bids, setting, rng):
        clicks, shown, scores = np.zeros((3, bids.size))
        return bids, clicks, shown, scores, np.arange(len(bids)) * setting.n_ads, 8 * math.log(setting.horizon)

    def select(self, state, t):
        bids, _, _, scores, *_ = state
        return np.full(len(bids), t) if t < bids.shape[1] else scores.reshape(bids.shape).argmax(axis=1)

    def observe(self, state, ads, clicked):
        bids, clicks, shown, scores, row_starts, spread = state
        cells = row_starts + ads
        hits, count = clicks[cells] + clicked, shown[cells] + 1
        clicks[cells], shown[cells] = hits, count
        scores[cells] = bids.ravel()[cells] * hits / count + np.sqrt(spread / count)


def kernel() -> float:
    rules = (NumpyUcb1(), "ucb1")
    runs = [functools.partial(mme.simulate, mme.make_mechanism(rule), DEMO, episodes=BATCH) for rule in rules]
    if not np.allclose(*(run().clicks.mean(axis=0) for run in runs), rtol=1e-3):
        raise SystemExit("the two versions of ucb1 differ")
    return time_ratio(*runs, rounds=7)


def marketplace(ads: int = 48, horizon: int = 10**7) -> mme.Market:
    """Click rates near 1%, eight ads to an advertiser, and three slots."""
    rng = np.random.default_rng(0)
    values, ctrs = rng.uniform(0.3, 1, ads), 0.01 * rng.lognormal(0, 0.4, ads)
    return mme.Market(values, ctrs, np.arange(ads) // 8, horizon, max_bid=2, positions=[1, 0.6, 0.4])


def account(ads: int) -> mme.Market:
    """Click rates near 1%, and four ads to an advertiser."""
    rng = np.random.default_rng(0)
    return mme.Market(rng.uniform(0.1, 1, ads), rng.uniform(0.005, 0.02, ads), np.arange(ads) // 4, 100 * ads)


def audit_ads() -> float:
    """With so few episodes, what is timed is all that `max_episodes` does not bound."""
    audits = [
        functools.partial(mme.audit, mme.make_mechanism(), account(ads), max_episodes=100) for ads in (10**4, 10**3)
    ]
    return time_ratio(*audits, rounds=7)


def parallel_ads() -> float:
    def episode(ads: int) -> Work:
        env = mme.parallel_env(market=account(ads), reward="paired")
        return lambda: env.step({agent: 0.9 * values for agent, values in env.reset(seed=0)[0].items()})

    return time_ratio(episode(10**4), episode(10**3))


def learning_auctions(market: mme.Market) -> Work:
    mechanism = mme.make_mechanism("thompson", payment="gsp", updates=UPDATES)
    return functools.partial(mme.simulate, mechanism, market, episodes=LEARNING_BATCH)


def blocks() -> float:
    """The bare side draws from the very parameters that such auctions meet, and does nothing else."""
    market, rng, met = marketplace(), np.random.default_rng(0), []
    rounds, rows = market.horizon // UPDATES, np.arange(LEARNING_BATCH)[:, None]
    clicks, exposure = np.zeros((2, LEARNING_BATCH, market.n_ads))
    for _ in range(UPDATES):
        shapes = (1 + clicks, 1 + np.maximum(exposure - clicks, 0))
        placed = np.argsort(-market.values * rng.beta(*shapes), axis=1)[:, : len(market.positions)]
        chances = market.ctrs[placed] * market.positions
        clicks[rows, placed] += rng.binomial(rounds, chances)
        exposure[rows, placed] += rounds * market.positions
        met.append((shapes, chances))

    def bare() -> None:
        for shapes, chances in met:
            rng.beta(*shapes), rng.binomial(rounds, chances)

    return time_ratio(bare, learning_auctions(market))


def blocks_horizon() -> float:
    return time_ratio(learning_auctions(marketplace(horizon=10**9)), learning_auctions(marketplace(horizon=10**4)))


def blocks_ads() -> float:
    return time_ratio(learning_auctions(marketplace(480)), learning_auctions(marketplace(48)), rounds=7)


def shortlist() -> float:
    mechanisms = (mme.make_mechanism(rule, payment="none") for rule in ("thinned-softmax", "shortlist"))
    return time_ratio(*(functools.partial(mme.simulate, one, "retail", episodes=BATCH) for one in mechanisms))


def shortlist_ads(payment: str) -> float:
    mechanism = mme.make_mechanism("shortlist", payment=payment)
    runs = (functools.partial(mme.simulate, mechanism, marketplace(ads), episodes=LEARNING_BATCH) for ads in (480, 48))
    return time_ratio(*runs, rounds=7)


def campaign(rule: str, size: int) -> float:
    keywords = {"market": "retail", "rule": rule, "payment": "gsp", "values": "market", "auctions": 48, "memory": True}
    budgets = {"budget": 1e5, "rival_budgets": [5e5, 2e4, 2e3, 2e3, 2e3], "rivals": "pacing"}
    envs, bidder = (
        gym.make_vec("mab_mech_env/Campaign-v0", size, **keywords, **budgets),
        mme.make_bidder("pacing", ads=8),
    )
    mechanism = mme.make_mechanism(rule, payment="gsp")

    def play() -> None:
        seen, _ = envs.reset(seed=0)
        for _ in range(48):
            seen = envs.step(bidder(seen))[0]

    return time_ratio(lambda: mme.simulate(mechanism, "retail", episodes=48 * size), play, rounds=7)


def marketplace_campaigns(market: mme.Market) -> Work:
    """Whole episodes of Marketplace-v0, in which the advertiser paces as its rivals do."""
    envs = gym.make_vec("mab_mech_env/Marketplace-v0", LEARNING_BATCH, market=market)

    def play() -> None:
        envs.reset(seed=0)
        for _ in range(TASK["auctions"]):
            envs.step(envs.action_of("pacing"))

    return play


def task() -> float:
    """The bare side draws for as many blocks, with the counts of half a day in which every ad had a slot in turn."""
    market, rng = mme.load_market(TASK["market"]), np.random.default_rng(0)
    blocks = TASK["auctions"] * mme.make_mechanism(TASK["rule"]).rule.updates
    exposure = np.tile(market.query_rounds[market.queries] * TASK["auctions"] / 6, (LEARNING_BATCH, 1))
    shapes = (exposure * market.ctrs, exposure * (1 - market.ctrs))
    shown = np.flatnonzero(np.arange(market.n_ads) % 6 < len(market.positions))
    rounds = np.tile(market.query_rounds[market.queries[shown]] * TASK["auctions"] // blocks, (LEARNING_BATCH, 1))
    chances = market.ctrs[shown] * np.resize(market.positions, len(shown))

    def bare() -> None:
        for _ in range(blocks):
            rng.beta(*shapes), rng.binomial(rounds, chances)

    return time_ratio(bare, marketplace_campaigns(market), rounds=7)


def task_queries() -> float:
    """The larger market repeats every query ten times, with the same advertisers and ten times the rounds."""
    market = mme.load_market(TASK["market"])
    listed = {name: np.tile(getattr(market, name), 10) for name in ("values", "ctrs", "owners")}
    larger = mme.Market(
        **listed,
        horizon=10 * market.horizon,
        max_bid=market.max_bid,
        positions=market.positions,
        queries=np.add.outer(market.n_queries * np.arange(10), market.queries).ravel(),
        query_shares=np.tile(market.query_shares, 10) / 10,
    )
    return time_ratio(marketplace_campaigns(larger), marketplace_campaigns(market), rounds=3)


def function_overhead() -> float:
    """At most 2 means that a call's overhead is under the 20 µs that the function itself takes."""
    result, calls = (np.zeros(3), np.zeros(3)), 2000

    def waits(bids: np.ndarray, rng: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
        end = time.perf_counter() + 20e-6
        while time.perf_counter() < end:
            pass
        return result

    domain, bids = mme.make_domain(waits, values=[0.9, 0.7, 0.5]), np.zeros(3)
    return time_ratio(lambda: mme.simulate(domain, episodes=calls), lambda: [waits(bids, None) for _ in range(calls)])


def pairing() -> float:
    def variance(reward: str, shade: float) -> float:
        envs = gym.make_vec(ID, 2**18, values="market", reward=reward)
        values, _ = envs.reset(seed=int(10 * shade))
        return float(np.mean([envs.step(shade * values)[1].var() for _ in range(8)]))

    return (variance("realized", 0.7) + variance("realized", 1)) / variance("paired", 0.7)


def start_up(*arguments: str) -> float:
    def python(*words: str) -> Work:
        return lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True)

    return time_ratio(python(*arguments), python("-c", "import gymnasium"))


MEASURES: dict[str, tuple[str, Callable[[], float], str, float]] = {
    "batch": ("native batch ÷ two bare multinomial draws", batch, "≥", 0.65),
    "sb3": ("SB3 adapter ÷ native batch", sb3, "≥", 0.5),
    "single": ("single environment, step and reset ÷ CartPole-v1 steps", single, "≥", 0.10),
    "horizon": ("time at horizon 10⁹ ÷ at 10³", horizon, "≤", 2),
    "ads-time": ("time with 400 ads ÷ with 40", ads_time, "≤", 12),
    "ads-memory": ("memory with 400 ads ÷ with 40", ads_memory, "≤", 12),
    "audit-ads": ("time of one advertiser's audit with 10,000 ads ÷ with 1,000", audit_ads, "≤", 12),
    "parallel-ads": ("time of a paired step of parallel_env with 10,000 ads ÷ with 1,000", parallel_ads, "≤", 12),
    "kernel": ("ucb1 kernel ÷ the same rule in batched NumPy", kernel, "≥", 4),
    "blocks": ("thompson,updates=100 with gsp ÷ bare NumPy draws of its Betas and binomials", blocks, "≥", 0.7),
    "blocks-horizon": ("its time at horizon 10⁹ ÷ at 10⁴", blocks_horizon, "≤", 2),
    "blocks-ads": ("its time with 480 ads ÷ with 48", blocks_ads, "≤", 12),
    "shortlist": ("shortlist ÷ thinned-softmax, on retail without a payment", shortlist, "≥", 0.5),
    "shortlist-ads": ("its time with 480 ads of 60 advertisers ÷ with 48 of 6", lambda: shortlist_ads("none"), "≤", 15),
    "shortlist-myerson": ("the same with myerson", lambda: shortlist_ads("myerson"), "≤", 15),
    "campaign": (
        "auctions in 256 campaigns ÷ in simulate, with thompson,updates=100",
        lambda: campaign("thompson,updates=100", 256),
        "≥",
        0.3,
    ),
    "campaign-bayes": ("the same in 4,096 campaigns, with bayes", lambda: campaign("bayes", BATCH), "≥", 0.3),
    "task": ("256 episodes of Marketplace-v0 ÷ bare NumPy draws of their Betas and binomials", task, "≥", 0.7),
    "task-queries": ("their time with 300 queries ÷ with 30", task_queries, "≤", 12),
    "function": ("time of a 20 µs function as a domain ÷ called bare", function_overhead, "≤", 2),
    "pairing": ("episodes for one standard error: two realised samples ÷ paired", pairing, "≥", 10_000),
    "sweep": ("sweep on two workers ÷ on one", two_worker_ratio, "≥", 1.7),
    "import": (
        "time of import mab_mech_env ÷ import gymnasium",
        lambda: start_up("-c", "import mab_mech_env"),
        "≤",
        1.3,
    ),
    "help": ("time of mab-mech --help ÷ import gymnasium", lambda: start_up("-m", "mab_mech_env", "--help"), "≤", 2.5),
}


def main() -> int:
    if unknown := set(sys.argv[1:]) - set(MEASURES):
        raise SystemExit(f"unknown measure {', '.join(sorted(unknown))}; there are {', '.join(MEASURES)}")
    missed = 0
    print("| measure | ratio | target |\n|---|---|---|")
    for name in sys.argv[1:] or MEASURES:
        title, measure, sense, target = MEASURES[name]
        ratio = measure()
        met = ratio >= target if sense == "≥" else ratio <= target
        missed += not met
        digits = 3 if ratio < 0.2 else 2 if ratio < 100 else 0
        print(f"| {title} | {ratio:,.{digits}f} | {sense} {target:,}{'' if met else ', missed'} |", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
