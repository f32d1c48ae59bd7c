"""Train a bidder against M_δ(ALL) with plain Stable-Baselines3, and ask whether it found a lie that pays."""

import argparse

import torch
from stable_baselines3 import PPO

import mab_mech_env as mme

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=500_000)
parser.add_argument("--rule", default="all", help="try proportional, where lying pays")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
torch.set_num_threads(1)  # The quickest for a network this small.

env = mme.make_sb3_env("mab_mech_env/Bidder-v0", n_envs=1024, rule=args.rule, reward="paired", reward_scale=0.02)
model = PPO(
    "MlpPolicy",
    env,
    n_steps=8,
    batch_size=1024,
    n_epochs=4,
    gamma=0.0,  # An episode is one step.
    learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
    policy_kwargs={"net_arch": [32, 32], "log_std_init": -1.0},
    seed=args.seed,
    device="cpu",
)
callback = mme.GainCallback(every=max(args.steps // 5, 1))
model.learn(args.steps, callback=callback)
for point in callback.history:
    print(f"step {point.steps:>7,}  gain {point.gain:8.3f}  bid error {point.bid_error:.3f}")

model.save("bidder.zip")
report = mme.evaluate_bidder("bidder.zip", rule=args.rule, seed=args.seed + 1)
print(f"{report.verdict}: gain {report.gain:.3f} in [{report.gain_low:.3f}, {report.gain_high:.3f}]")
print(report.reason)
