"""The paired reward of a campaign in which bids change later auctions."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.arrays import Bools, Floats
from ..core.campaign_terms import CampaignTerms
from .campaign import Campaign
from .config import Config
from .steps import Step


class PairedCampaign(Campaign):
    """Each player has a twin campaign, on the same randomness, in which it bids the truth from the start.

    A step's reward is its smoothed utility less its twin's. Rivals react in each campaign by itself, but other
    players cannot be asked twice, so they keep their bids.
    """

    def __init__(self, config: Config, batch: int, terms: CampaignTerms) -> None:
        smoothed = replace(config, reward=config.reward._replace(kind="smoothed"))
        super().__init__(smoothed, batch, terms)
        self._twins = [Campaign(replace(smoothed, render_mode=None), batch, terms) for _ in config.scenario.players]

    def adopt(self, rng: np.random.Generator) -> None:
        super().adopt(rng)
        for twin in self._twins:
            twin.adopt(copy.deepcopy(rng))

    def reset(self, rows: Bools | None = None, values: Floats | None = None, budgets: Floats | None = None) -> None:
        for twin in self._in_step():
            twin.reset(rows, values, budgets)
        super().reset(rows, values, budgets)

    def play(self, own_bids: Sequence[Floats], *, paired: bool = False) -> list[Step]:
        baselines = []
        for at, (agent, twin) in enumerate(zip(self.config.scenario.players, self._in_step(), strict=True)):
            truthful = [*own_bids[:at], twin.own_values(agent), *own_bids[at + 1 :]]
            baselines.append(twin.play(truthful, paired=True)[at].reward)
        steps = super().play(own_bids, paired=True)
        return [step._replace(reward=step.reward - baseline) for step, baseline in zip(steps, baselines, strict=True)]

    def _in_step(self) -> list[Campaign]:
        """The generator is the environment's, from which a user may have drawn meanwhile."""
        for twin in self._twins:
            twin.rng.bit_generator.state = self.rng.bit_generator.state
        return self._twins
