"""A recurrent bidder learns to pace a budget, and beats the truth in a mechanism that is truthful without one.

With one ad each, `highest-bid` is monotone, so under M_δ no lie pays in a single auction. The rival bids afresh each
time, so clicks are cheap in some auctions and dear in others. Needs sb3-contrib, from the `examples` extra.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO

import mab_mech_env as mme

CAMPAIGN = {
    "market": {"values": [0.5, 0.5], "ctrs": [0.5, 0.5], "owners": [0, 1], "horizon": 1000},
    "rule": "highest-bid",
    "payment": "implicit",
    "delta": 0.1,
    "rivals": "random",
    "auctions": 20,
}
BUDGET = 1000  # Truthful bidding would spend about 1,600.


def train(steps: int, seed: int) -> RecurrentPPO:
    env = mme.make_sb3_env("mab_mech_env/Campaign-v0", n_envs=256, budget=BUDGET, **CAMPAIGN)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        env,
        n_steps=20,
        batch_size=1280,
        n_epochs=3,
        gamma=1.0,  # Money is worth the same in every auction.
        gae_lambda=0.8,
        learning_rate=lambda remaining: 5e-3 * max(remaining, 0),
        policy_kwargs={"lstm_hidden_size": 32, "net_arch": [32], "log_std_init": -1.0},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


def auctions_played(bidder: object, seed: int, campaigns: int = 2000) -> float:
    """How long the budget lasts, on average."""
    envs = gym.make_vec("mab_mech_env/Campaign-v0", campaigns, budget=BUDGET, **CAMPAIGN)
    act = mme.make_bidder(bidder, ads=1)
    observations, _ = envs.reset(seed=seed)
    running, played = np.ones(campaigns, dtype=bool), 0
    while running.any():
        played += running.sum()
        observations, _, terminated, _, _ = envs.step(act(observations))
        running &= ~terminated
    return played / campaigns


def show(label: str, bidder: object, seed: int, budget: float | None) -> None:
    report = mme.evaluate_bidder(bidder, seed=seed, budget=budget, max_episodes=60_000, **CAMPAIGN)
    print(
        f"{label}: gain {report.gain:.0f} in [{report.gain_low:.0f}, {report.gain_high:.0f}] "
        f"over a truthful {report.truthful_utility:.0f} per campaign"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=600_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)

    model, held_out = train(args.steps, args.seed), args.seed + 1000
    show("trained, with the budget", model, held_out, BUDGET)
    show("half the value, with the budget", 0.5, held_out, BUDGET)
    # The control: shading loses once the budget is gone, so the gains above are not the payment's fault.
    show("half the value, without it", 0.5, held_out, None)
    trained, truthful = auctions_played(model, held_out), auctions_played("truthful", held_out)
    print(f"the budget lasts {trained:.1f} auctions when trained, and {truthful:.1f} when truthful")
