"""Find the equilibria of the LLG auction under three core-selecting payments, and draw them beside the known ones.

Two local bidders want one good each, and a global bidder wants both. The locals win if their bids together beat the
global bid, and the payment rule says how they share that price. Ausubel and Baranov (2020) derive the equilibria.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import mab_mech_env as mme

PRIOR = [stats.uniform(0, 1), stats.uniform(0, 1), stats.uniform(0, 2)]
EQUILIBRIA = {
    "nearest-vcg": lambda values: np.maximum(0, values - (3 - np.sqrt(8))),
    "proxy": lambda values: np.maximum(0, 1 + np.log(values)),
    "nearest-bid": lambda values: np.log(2 / (2 - values)),
}


def auction(rule: str):
    def llg(bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second, whole = bids.T
        # The first local's share of the global bid is the point in the core that is nearest to a reference.
        references = {
            "nearest-vcg": np.maximum(whole - second, 0) - np.maximum(whole - first, 0),
            "proxy": 0,
            "nearest-bid": first - second,
        }
        share = np.clip((whole + references[rule]) / 2, np.maximum(whole - second, 0), np.minimum(first, whole))
        locals_win = first + second > whole
        amounts = np.column_stack([locals_win, locals_win, ~locals_win]).astype(float)
        return amounts, amounts * np.column_stack([share, whole - share, first + second])

    return mme.make_domain(llg, values=[0.5, 0.5, 1], max_bid=2, batched=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--max-episodes", type=int)
    args = parser.parse_args()

    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    values = np.linspace(0.0025, 0.9975, 200)
    for rule, known in EQUILIBRIA.items():
        settled = mme.equilibrium(auction(rule), values=PRIOR, max_episodes=args.max_episodes)
        bids = settled.strategies[0](values[:, None])[:, 0]
        error = np.sqrt(np.mean((bids - known(values)) ** 2))
        print(f"{rule}: revenue {settled.revenue.mean:.3f}, RMS error of bids {error:.4f}. {settled.reason}")
        ax.plot(values, bids, label=rule)
        ax.plot(values, known(values), color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="a local bidder's value", ylabel="its bid (dotted: the known equilibrium)")
    ax.legend()
    figure.savefig("llg.png", dpi=150)
