"""PPO in one file of plain PyTorch, on the native batch, scored by `evaluate_bidder`.

An episode is one step, so there is nothing to discount: the advantage is the reward minus the critic's guess.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import mab_mech_env as mme

BATCH, MINIBATCHES, EPOCHS = 4096, 4, 4
LEARNING_RATE, CLIP = 5e-3, 0.2


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, outputs))


class Agent(nn.Module):
    def __init__(self, inputs: int, ads: int) -> None:
        super().__init__()
        self.actor, self.critic = network(inputs, ads), network(inputs, 1)
        self.log_std = nn.Parameter(torch.full((ads,), -1.0))

    def policy(self, observations: torch.Tensor) -> torch.distributions.Distribution:
        return torch.distributions.Independent(
            torch.distributions.Normal(self.actor(observations), self.log_std.exp()), 1
        )

    @torch.no_grad()
    def bid(self, observations: np.ndarray) -> np.ndarray:
        return self.actor(torch.as_tensor(observations)).numpy()


def update(
    agent: Agent, optimizer: torch.optim.Optimizer, seen: torch.Tensor, actions: torch.Tensor, rewards: torch.Tensor
) -> None:
    with torch.no_grad():
        old_log_chances = agent.policy(seen).log_prob(actions)
        advantages = rewards - agent.critic(seen)[:, 0]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(seen)).chunk(MINIBATCHES):
            ratios = (agent.policy(seen[rows]).log_prob(actions[rows]) - old_log_chances[rows]).exp()
            surrogate = torch.min(ratios * advantages[rows], ratios.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
            critic_loss = (agent.critic(seen[rows])[:, 0] - rewards[rows]).square().mean()
            optimizer.zero_grad()
            (0.5 * critic_loss - surrogate.mean()).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimizer.step()


def train(rule: str, steps: int, seed: int) -> Agent:
    torch.manual_seed(seed)
    envs = gym.make_vec("mab_mech_env/Bidder-v0", BATCH, rule=rule, reward="paired", reward_scale=0.02, symmetric=True)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(agent.parameters())
    observations, _ = envs.reset(seed=seed)
    for done in range(0, steps, BATCH):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / steps)
        seen = torch.as_tensor(observations)
        actions = agent.policy(seen).sample()
        observations, rewards, *_ = envs.step(actions.numpy())  # Same-step autoreset: these are the next values.
        update(agent, optimizer, seen, actions, torch.as_tensor(rewards, dtype=torch.float32))
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--rule", default="proportional", help="try all, where lying does not pay")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)

    agent = train(args.rule, args.steps, args.seed)
    report = mme.evaluate_bidder(agent.bid, rule=args.rule, symmetric=True, seed=args.seed + 1)
    print(f"{report.verdict}: gain {report.gain:.3f} in [{report.gain_low:.3f}, {report.gain_high:.3f}]")
    print(f"bid error {report.bid_error:.3f}")
