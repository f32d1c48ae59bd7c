"""Train PPO on Marketplace-v0, compare it with the baselines, and draw its learning curve beside them."""

import argparse

import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import mab_mech_env as mme

TASK = "mab_mech_env/Marketplace-v0"
BASELINES = {"constant": "C1", "pid": "C2", "pacing": "C3"}


def train(steps: int, seed: int, callback: mme.GainCallback | None = None) -> PPO:
    # An account's figures are tiny fractions of their range, so observations are normalised. Rewards are near 1.
    env = VecNormalize(mme.make_sb3_env(TASK, n_envs=128, seed=seed), gamma=1.0, clip_reward=float("inf"))
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=48,
        batch_size=512,
        n_epochs=5,
        gamma=1.0,  # Money is worth the same in every auction.
        gae_lambda=0.7,
        learning_rate=lambda remaining: 2e-3 * max(remaining, 0),
        policy_kwargs={"net_arch": {"pi": [32], "vf": [64, 64]}, "log_std_init": -3.3},
        seed=seed,
        device="cpu",
    )
    model.policy.log_std.requires_grad_(False)  # Noise is costly here, so PPO would drop it before it had learned.
    with torch.no_grad():
        model.policy.action_net.bias.fill_(
            -0.68
        )  # It starts at a third of its values, since the truth ends the day at dawn.
    return model.learn(steps, callback=callback)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--campaigns", type=int, default=1000, help="for each comparison")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baselines", nargs="+", default=list(BASELINES), choices=BASELINES)
    args = parser.parse_args()
    torch.set_num_threads(1)

    callback = mme.GainCallback(every=max(args.steps // 12, 1), episodes=min(args.campaigns, 128))
    model = train(args.steps, args.seed, callback)

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    steps, gains, _ = zip(*callback.history, strict=True)
    ax.plot(steps, gains, marker="o", label="PPO")
    for name in args.baselines:
        report = mme.evaluate_bidder(model, against=name, env=TASK, seed=args.seed + 1, max_episodes=args.campaigns)
        print(f"PPO over {name}: {report.gain:.0f} ± {report.standard_error:.0f} of {report.utility:.0f}")
        ax.axhline(gains[-1] - report.gain, color=BASELINES[name], linestyle="--", label=name)
    ax.set(xlabel="training steps", ylabel="gain over the truth, per day")
    ax.legend(loc="lower right")
    figure.savefig("marketplace.png", dpi=150)
