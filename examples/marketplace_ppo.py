"""Train PPO on Marketplace-v0, compare it with the baselines, and draw its learning curve beside them.

The policy starts as an imitation of `pacing`. With --from-scratch it starts at a third of its values instead.
"""

import argparse

import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecNormalize

import mab_mech_env as mme

TASK = "mab_mech_env/Marketplace-v0"
BASELINES = {"constant": "C1", "pid": "C2", "pacing": "C3"}
STEPS = 450_000


def train(steps: int, seed: int, callback: mme.GainCallback | None = None, *, from_scratch: bool = False) -> PPO:
    # An account's figures are tiny fractions of their range, and a day's return is dozens of rewards. Both are scaled.
    envs = 64 if from_scratch else 128
    env = VecNormalize(mme.make_sb3_env(TASK, n_envs=envs, seed=seed), gamma=1.0, clip_reward=float("inf"))
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=48,
        batch_size=4 * envs,
        n_epochs=5,
        gamma=1.0,  # Money is worth the same in every auction.
        gae_lambda=0.95,
        learning_rate=lambda remaining: 1e-3 * max(remaining, 0),
        # Spend is very sensitive to the multiplier, so the noise must be small.
        policy_kwargs={"net_arch": {"pi": [32], "vf": [64, 64]}, "log_std_init": -3.0 if from_scratch else -4.0},
        seed=seed,
        device="cpu",
    )
    if from_scratch:
        with torch.no_grad():
            model.policy.action_net.bias.fill_(-0.68)
        return model.learn(steps, callback=callback)

    imitate_pacing(model, env)
    # An untrained critic would undo that start, so for the first third of the steps it learns alone.
    actor = [weights for name, weights in model.policy.named_parameters() if "value" not in name]
    for weights in actor:
        weights.requires_grad_(False)
    model.learn(steps // 3, callback=callback)
    for weights in actor:
        weights.requires_grad_(True)
    model.lr_schedule = FloatSchedule(lambda remaining: 5e-4 * max(remaining, 0))
    return model.learn(steps - steps // 3, callback=callback, reset_num_timesteps=False)


def imitate_pacing(model: PPO, env: VecNormalize, auctions: int = 240, updates: int = 3000) -> None:
    observations, actions = [], []
    env.reset()
    for _ in range(auctions):
        observations.append(env.get_original_obs())
        actions.append(env.unwrapped.action_of("pacing"))
        env.step(actions[-1])
    seen = torch.as_tensor(env.normalize_obs(np.concatenate(observations)))
    taken = torch.as_tensor(np.concatenate(actions))

    optimiser = torch.optim.Adam(model.policy.parameters(), lr=3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)
    for rows in torch.randint(len(seen), (updates, 512)):
        optimiser.zero_grad()
        torch.nn.functional.l1_loss(model.policy.get_distribution(seen[rows]).mode(), taken[rows]).backward()
        optimiser.step()
        schedule.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--from-scratch", action="store_true")
    parser.add_argument("--campaigns", type=int, default=1000, help="for each comparison")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baselines", nargs="+", default=list(BASELINES), choices=BASELINES)
    args = parser.parse_args()
    torch.set_num_threads(1)

    callback = mme.GainCallback(every=max(args.steps // 10, 1), episodes=min(args.campaigns, 256))
    model = train(args.steps, args.seed, callback, from_scratch=args.from_scratch)

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    steps, gains, _ = zip(*callback.history, strict=True)
    ax.plot(steps, gains, marker="o", label="PPO")
    for name in args.baselines:
        report = mme.evaluate_bidder(model, against=name, env=TASK, seed=args.seed + 1, max_episodes=args.campaigns)
        print(f"PPO over {name}: {report.gain:.0f} ± {report.standard_error:.0f} of {report.utility:.0f}")
        ax.axhline(gains[-1] - report.gain, color=BASELINES[name], linestyle="--", label=name)
    ax.set(xlabel="training steps", ylabel="gain over the truth, per day")
    ax.legend(loc="center right")
    figure.savefig("marketplace.png", dpi=150)
