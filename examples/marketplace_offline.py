"""Record a mix of baselines on Marketplace-v0 as a Minari dataset, and train a bidder from that dataset alone.

Every baseline plays the same days, and the bidder imitates whichever did best on each. Needs the `examples` extra.
"""

import argparse
import os
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

import mab_mech_env as mme

TASK = "mab_mech_env/Marketplace-v0"
DATASET = "mab_mech_env/marketplace/mixed-v0"
BASELINES = ["pacing", "pid", 0.3, 0.5]
NOISE = 0.01  # On the recorded actions, so that the data also show how a baseline recovers from a slip.


def record(days: int, rng: np.random.Generator) -> None:
    env = minari.DataCollector(gym.make(TASK))
    for day in range(days):
        for bidder in BASELINES:
            env.reset(seed=day)
            terminated = False
            while not terminated:
                action = env.unwrapped.action_of(bidder) + rng.normal(0, NOISE, 1)
                _, _, terminated, _, _ = env.step(action.clip(-1, 1).astype(np.float32))
    if DATASET in minari.list_local_datasets():
        minari.delete_dataset(DATASET)
    about = {"algorithm_name": "pacing, a PID controller and two constants", "description": "Days of Marketplace-v0."}
    env.create_dataset(DATASET, eval_env=env.spec, author="mab-mech-env", **about)
    env.close()


def best_of_each_day(dataset: minari.MinariDataset) -> tuple[torch.Tensor, torch.Tensor]:
    """The observations and the actions."""
    episodes = list(dataset.iterate_episodes())
    days = [episodes[start : start + len(BASELINES)] for start in range(0, len(episodes), len(BASELINES))]
    best = [max(day, key=lambda episode: episode.rewards.sum()) for day in days]
    observations = np.concatenate([episode.observations[:-1] for episode in best])
    return torch.as_tensor(observations), torch.as_tensor(np.concatenate([episode.actions for episode in best]))


def imitate(observations: torch.Tensor, actions: torch.Tensor, steps: int) -> nn.Module:
    inputs = observations.shape[1]
    normaliser = nn.BatchNorm1d(inputs, eps=1e-12, affine=False)
    network = nn.Sequential(normaliser, nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 1))
    optimiser = torch.optim.AdamW(network.parameters(), lr=3e-3, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    for _ in range(steps):
        optimiser.zero_grad()
        nn.functional.l1_loss(network(observations), actions).backward()
        optimiser.step()
        schedule.step()
    return network


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--days", type=int, default=100)
parser.add_argument("--campaigns", type=int, default=500, help="for each comparison")
parser.add_argument("--out", default="datasets", help="Minari's root folder; an earlier recording is replaced")
args = parser.parse_args()
os.environ["MINARI_DATASETS_PATH"] = str(Path(args.out).resolve())
torch.set_num_threads(1)
torch.manual_seed(0)

record(args.days, np.random.default_rng(0))
dataset = minari.load_dataset(DATASET)
print(f"recorded {dataset.total_episodes} days and {dataset.total_steps} auctions in {args.out}")
policy = imitate(*best_of_each_day(dataset), steps=2000)
for baseline in BASELINES:
    report = mme.evaluate_bidder(policy, against=baseline, env=TASK, seed=1, max_episodes=args.campaigns)
    print(f"over {baseline}: {report.gain:.0f} ± {report.standard_error:.0f} of {report.utility:.0f}")
