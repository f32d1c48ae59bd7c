"""PPO in TorchRL, on `GymEnv`. Under first prices it learns to shade its bids."""

import argparse

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import ExplorationType, GymEnv
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import mab_mech_env as mme

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=20)
arguments = parser.parse_args()

torch.manual_seed(0)
auction = {"payment": "first-price", "symmetric": True}
env = GymEnv("mab_mech_env/Bidder-v0", reward="paired", reward_scale=0.02, **auction)
env.set_seed(0)

(inputs,), (ads,) = env.observation_spec["observation"].shape, env.action_spec.shape
network = torch.nn.Sequential(MLP(inputs, 2 * ads, num_cells=[32]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    ["loc", "scale"],
    distribution_class=TanhNormal,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[32]))
advantage, objective = GAE(gamma=0.0, lmbda=0.0, value_network=critic), ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(objective.parameters(), lr=0.01)

for _ in range(arguments.updates):
    with torch.no_grad():
        auctions = advantage(env.rollout(128, actor, break_when_any_done=False))
    for _ in range(4):
        losses = objective(auctions)
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimiser.step()


class MeanBid(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = network

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.tanh(self.network(observations)[0])


report = mme.evaluate_bidder(MeanBid(), **auction)
print(f"{report.verdict}: gain {report.gain:.1f} in [{report.gain_low:.1f}, {report.gain_high:.1f}]")
