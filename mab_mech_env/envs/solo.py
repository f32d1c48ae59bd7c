"""A shortcut for the commonest single environment, where NumPy's cost per call outweighs the arithmetic.

It is `Game.decode` and `Game.play` on Python numbers. The draws, the rule and the payment's formula are the game's own,
and a test holds the two to the same episodes from the same seed.
"""

from typing import Any

import numpy as np

from ..mechanisms.implicit import Implicit
from ..mechanisms.resampling import implicit_payment
from ..rules.clicks import FEW_ADS
from ..rules.two_phase import TwoPhaseRule
from .game import Game, checked_actions


class Solo:
    """Plays one auction of a two-phase rule under M_δ, for the realised reward."""

    def __init__(self, game: Game, rule: TwoPhaseRule, delta: float) -> None:
        self._game, self._rule, self._delta = game, rule, delta
        (self._seat,) = game.config.seats
        self._own: list[int] = game.auction.ads_of[self._seat].tolist()

    @classmethod
    def of(cls, game: Game) -> "Solo | None":
        """The shortcut for a batch of one, if it needs nothing more."""
        config, rule, payment = game.config, game.auction.rule, game.auction.payment
        plain = not (game.ledger or config.rivals.policies or config.draw_ctrs or config.render_mode)
        fits = plain and config.reward == "realized" and config.market.n_ads <= FEW_ADS
        return (
            cls(game, rule, payment.delta)
            if fits and isinstance(rule, TwoPhaseRule) and type(payment) is Implicit
            else None
        )

    def play(self, action: Any) -> tuple[float, dict[str, Any]]:
        """The reward and the `info`."""
        game, own = self._game, self._own
        config, setting = game.config, game.auction.setting
        (values,), (shown,), (bids,) = game.values.tolist(), game.shown.tolist(), game.bids.tolist()
        for ad, part in zip(own, checked_actions(action, (len(own),)).tolist(), strict=True):
            fraction = (part + 1) / 2 if config.symmetric else part
            bids[ad] = values[ad] if part == shown[ad] else min(max(fraction, 0.0), 1.0) * setting.max_bid

        chance, _, factors, flags = game.draws.take()
        modified = [bid * factor / setting.max_bid for bid, factor in zip(bids, factors.tolist()[0], strict=True)]
        chances, _ = self._rule._exploit(np.array([modified]), chance, setting, game.rng)
        later = game.source.show_one(chances, setting.horizon - setting.explore, game.rng)

        clicks, impressions, value, declared = [], [], 0.0, 0.0
        for ad in own:
            clicks.append(count := later[0][ad] + chance.clicks.item(ad))
            impressions.append(later[1][ad] + chance.impressions.item(ad))
            value, declared = value + values[ad] * count, declared + bids[ad] * count
        resampled = flags.item(self._seat)
        payment = implicit_payment(declared, resampled, self._delta)
        return (value - payment) * config.reward_scale, {
            "clicks": np.array(clicks),
            "impressions": np.array(impressions),
            "value": value,
            "payment": payment,
            "resampled": resampled,
        }
