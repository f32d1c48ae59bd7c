"""The last auction of a game, as text or as a picture."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.text import amount, printable, shortened
from .game import Game

_COLUMNS = ("ad", "advertiser", "bid", "modified bid", "impressions", "clicks")
_MOST_ADS = 16
_WIDTH, _LINE, _MARGIN = 800, 24, 16
_EDGES = (16, 166, 316, 436, 556, 676)
_NAME_LENGTH, _NAME_WIDTH = 16, 140
_BAR = 108


class _Scene(NamedTuple):
    title: str
    rows: list[tuple[str, str, list[float] | None, bool]]  # Ad, advertiser, the four numbers, and whether it acts.
    footer: list[str]


def render(game: Game, row: int) -> str | Array | None:
    mode = game.config.render_mode
    return None if mode is None else (_as_text if mode == "ansi" else _as_picture)(_scene(game, row))


def _scene(game: Game, row: int) -> _Scene:
    """Its size depends on the market alone, as videos need. Of many ads, the agents' own come first."""
    market, mechanism, seats = game.config.market, game.config.mechanism, game.config.seats
    acting = np.isin(market.owners, seats)
    ads = np.sort(np.argsort(~acting, kind="stable")[:_MOST_ADS])
    outcome, payments = game.last or (None, None)
    rows = []
    for ad in ads:
        numbers = outcome and [
            float(part[row, ad]) for part in (outcome.bids, outcome.modified_bids, outcome.impressions, outcome.clicks)
        ]
        rows.append(
            (
                shortened(market.ad_names[ad], _NAME_LENGTH),
                shortened(market.advertiser_names[market.owners[ad]], _NAME_LENGTH),
                numbers,
                acting[ad],
            )
        )
    footer = [f"and {market.n_ads - len(ads):,} more ads"] * (market.n_ads > len(ads))
    for seat in np.unique(market.owners[ads]):
        name = shortened(market.advertiser_names[seat], _NAME_LENGTH)
        if outcome is None or payments is None:
            footer.append(f"{name}: no auction yet")
        else:
            footer.append(
                f"{name}: payment {amount(payments[row, seat])}{', resampled' * outcome.resampled[row, seat].item()}"
            )
    delta = f", delta {mechanism.delta:g}" * hasattr(mechanism.payment, "delta")
    return _Scene(printable(f"rule {mechanism.rule}, payment {mechanism.payment}{delta}"), rows, footer)


def _as_text(scene: _Scene) -> str:
    def line(mark: str, cells: Any) -> str:
        ad, advertiser, *numbers = cells
        return f"{mark} {ad:<17}{advertiser:<17}" + " ".join(f"{number:>13}" for number in numbers)

    lines = [scene.title, line(" ", _COLUMNS)]
    for ad, advertiser, numbers, acts in scene.rows:
        lines.append(line("*" if acts else " ", [ad, advertiser, *(map(amount, numbers) if numbers else "----")]))
    return "\n".join([*lines, *scene.footer, ""])


@cache
def _font() -> Any:
    """Pillow's own font has no accents or Cyrillic. Matplotlib's has, and can be found without its slow import."""
    from PIL import ImageFont

    matplotlib = find_spec("matplotlib")
    path = Path((matplotlib and matplotlib.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path, 13) if path.is_file() else ImageFont.load_default(14)


def _fitted(name: str) -> str:
    shorter = (shortened(name, length) for length in range(_NAME_LENGTH, 6, -1))
    return next((text for text in shorter if _font().getlength(text) <= _NAME_WIDTH), name[:4])


def _as_picture(scene: _Scene) -> Array:
    from PIL import Image, ImageDraw

    lines = 2 + len(scene.rows) + len(scene.footer)
    image = Image.new("RGB", (_WIDTH, -(-(lines * _LINE + 2 * _MARGIN) // 16) * 16), "white")  # Codecs want 16s.
    pen, font = ImageDraw.Draw(image), _font()

    def write(left: int, line: int, text: str, colour: str = "black") -> None:
        pen.text((left, _MARGIN + line * _LINE), text, fill=colour, font=font)

    write(_MARGIN, 0, scene.title)
    for left, column in zip(_EDGES, _COLUMNS, strict=True):
        write(left, 1, column, "#666666")
    most = np.max([numbers or [0] * 4 for _, _, numbers, _ in scene.rows], axis=0)
    full = np.repeat(most[[0, 2]], 2)  # Bids share one scale, and counts another.
    for line, (ad, advertiser, numbers, acts) in enumerate(scene.rows, start=2):
        write(_EDGES[0], line, _fitted(ad))
        write(_EDGES[1], line, _fitted(advertiser))
        for left, number, scale in zip(_EDGES[2:], numbers or [], full, strict=False):
            top = _MARGIN + line * _LINE
            if number:
                pen.rectangle((left, top, left + _BAR * number / scale, top + 18), "#9ecae9" if acts else "#dddddd")
            write(left + 3, line, amount(number))
    for line, text in enumerate(scene.footer, start=2 + len(scene.rows)):
        write(_MARGIN, line, text)
    return np.array(image)
