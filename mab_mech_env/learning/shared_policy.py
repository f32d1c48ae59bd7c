"""An SB3 policy in which one small network bids on every item. Saved policies name this module, so it must stay."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

_WIDTH = 32


class SharedPolicy(ActorCriticPolicy):
    """What is learned on one item carries over to the others, and the size hardly grows with their number."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        keywords["ortho_init"] = False
        super().__init__(*arguments, **keywords)

    def _build_mlp_extractor(self) -> None:
        assert self.action_space.shape is not None
        self.mlp_extractor = _Networks(self.features_dim, self.action_space.shape[0])  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # The actor already gives each item's mean bid.
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]


class _Networks(nn.Module):
    def __init__(self, inputs: int, items: int) -> None:
        super().__init__()
        self.latent_dim_pi = items
        self.latent_dim_vf = _WIDTH
        self.actor_features = _ItemFeatures(inputs, items)
        self.critic_features = _ItemFeatures(inputs, items)
        self.hidden = nn.Linear(_WIDTH, _WIDTH)
        self.bid = nn.Linear(_WIDTH, 1)
        nn.init.zeros_(self.bid.weight)  # It starts by bidding half of max_bid, whatever its values.
        nn.init.zeros_(self.bid.bias)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        bids: Tensor = self.bid(torch.relu(self.hidden(self.actor_features(observations))))
        return bids[..., 0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        """A mean over the items. A free network on so many inputs would add more noise than it takes away."""
        features: Tensor = self.critic_features(observations)
        return features.mean(dim=1)


class _ItemFeatures(nn.Module):
    """From observations, which begin with each own item's value, to (batch, items, width)."""

    def __init__(self, inputs: int, items: int) -> None:
        super().__init__()
        self.own_value = nn.Linear(1, _WIDTH)
        self.context = nn.Linear(inputs, _WIDTH, bias=False)
        self.identity = nn.Parameter(torch.zeros(items, _WIDTH))

    def forward(self, observations: Tensor) -> Tensor:
        # Weights that only one item or input informs get noisy gradients, so they count for less.
        items = len(self.identity)
        inputs = observations.shape[1]
        context = self.context(observations)[:, None] / inputs
        return torch.relu(self.own_value(observations[:, :items, None]) + context + self.identity / items**0.5)
