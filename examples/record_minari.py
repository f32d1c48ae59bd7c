"""Record a random bidder's campaigns as a Minari dataset, load it, and replay one. Needs the `examples` extra."""

import argparse
import os
from pathlib import Path

import gymnasium as gym
import minari

import mab_mech_env as mme

DATASET = "mab_mech_env/campaign/random-v0"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--episodes", type=int, default=50)
parser.add_argument("--out", default="datasets", help="Minari's root folder; an earlier recording is replaced")
args = parser.parse_args()
os.environ["MINARI_DATASETS_PATH"] = str(Path(args.out).resolve())

env = minari.DataCollector(gym.make("mab_mech_env/Campaign-v0", auctions=10), record_infos=True)
bidder = mme.make_bidder("random", ads=env.action_space.shape[0])
for seed in range(args.episodes):
    observation, _ = env.reset(seed=seed)
    terminated = False
    while not terminated:
        observation, _, terminated, _, _ = env.step(bidder(observation))

if DATASET in minari.list_local_datasets():
    minari.delete_dataset(DATASET)
env.create_dataset(
    DATASET,
    eval_env=env.spec,
    author="mab-mech-env",
    algorithm_name="uniformly random bids",
    description="Campaigns of ten auctions under M_delta(ALL) on the demo market.",
)
env.close()

dataset = minari.load_dataset(DATASET)
print(f"recorded {dataset.total_episodes} campaigns and {dataset.total_steps} auctions in {args.out}")

# The stored spec and seed are enough to play a campaign again.
episode, (about,) = dataset[0], dataset.storage.get_episode_metadata([0])
replay = dataset.recover_environment()
replay.reset(seed=about["seed"])
replayed = sum(replay.step(action)[1] for action in episode.actions)
print(f"first campaign: paid {episode.infos['payment'].sum():.1f}")
print(f"return {episode.rewards.sum():.6f} as recorded, {replayed:.6f} replayed")
