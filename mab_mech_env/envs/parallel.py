"""The PettingZoo adapter."""

from typing import Any

from pettingzoo import ParallelEnv

from .._base.arrays import Array, Floats
from . import frames
from .config import Config
from .parallel_batch import Everyone
from .single import blank_info, first_info


class AuctionParallelEnv(Everyone, ParallelEnv):  # type: ignore[misc]
    """One agent per advertiser. One whose budget is spent leaves, and bids 0 from then on.

    With `keep_finished` it is still listed, with nothing won or paid, until everyone has finished.
    """

    def __init__(self, config: Config, keep_finished: bool = False) -> None:
        super().__init__(config, 1)
        self._keep_finished = keep_finished

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, dict[str, Any]]]:
        self._begin(seed, options)
        infos = {agent: blank_info(self._game, player) for agent, player in self._players.items()}
        return {agent: self._observation(agent) for agent in self.agents}, infos

    def step(
        self, actions: dict[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], dict[str, dict[str, Any]]]:
        alive = [agent for agent, player in self._players.items() if not self._game.finished[0, player]]
        results = self._play(actions, alive, ())
        terminations = {agent: result.finished.item() for agent, result in results.items()}
        if self._keep_finished:
            results = {agent: results.get(agent) or self._game.blank(player) for agent, player in self._players.items()}
            alive, terminations = list(results), dict.fromkeys(results, all(terminations.values()))
        self.agents = [agent for agent in alive if not terminations[agent]]
        return (
            {agent: self._observation(agent) for agent in alive},
            {agent: result.reward.item() for agent, result in results.items()},
            terminations,
            dict.fromkeys(alive, False),
            {agent: first_info(result) for agent, result in results.items()},
        )

    def state(self) -> Floats:
        state: Floats = self._states()[0]
        return state

    def render(self) -> str | Array | None:
        return frames.render(self._game, 0)

    def _observation(self, agent: str) -> Floats:
        observation: Floats = self._game.observe(self._players[agent])[0]
        return observation
