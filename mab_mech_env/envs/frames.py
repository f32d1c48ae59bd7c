"""The last auction of a game, as text or as a picture."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.text import amount, printable, shortened
from ..ads.market import AD_WORDS
from ..ads.positions import written_positions
from ..core.coalition import separate
from .game import Game

_MOST_ITEMS = 16
_WIDTH, _LINE, _MARGIN = 800, 24, 16
_EDGES = (16, 166, 316, 436, 556, 676, 796)
_SLOT_WIDTH, _QUERY_WIDTH = 96, 160
_NAME_LENGTH, _NAME_WIDTH = 16, 140
_BAR = 108


class _Row(NamedTuple):
    item: str
    agent: str
    query: str
    numbers: list[float] | None  # None before the first auction.
    plays: bool


class _Scene(NamedTuple):
    title: str
    columns: tuple[str, ...]
    rows: list[_Row]
    footer: list[str]
    has_queries: bool
    has_slots: bool  # The last column is then the mean slot, which has no bar, and is NaN for an ad that had none.


def render(game: Game, row: int) -> str | Array | None:
    if game.config.render_mode is None:
        return None
    scene = _scene(game, row)
    return _as_text(scene) if game.config.render_mode == "ansi" else _as_picture(scene)


def _scene(game: Game, row: int) -> _Scene:
    """Its size depends on the domain alone, as videos need. Of many items, the players' own come first."""
    spec, words, last = game.spec, game.spec.words, game.last
    playing = np.isin(spec.owners, game.config.scenario.players)
    items = np.sort(np.argsort(~playing, kind="stable")[:_MOST_ITEMS])
    headers = ("impressions", "clicks") if words == AD_WORDS else ("amount",)
    bids = ("bid", "modified bid") if len(headers) > 1 or spec.label.uses_delta else ("bid",)
    accounts, parts, positions = separate(game.domain).spec, [], spec.bounds.places
    has_slots = positions is not None and len(positions) > 1
    if last:
        counts = [last.result.impressions, last.result.amounts][-len(headers) :]
        parts = [*[last.bids, last.result.modified_bids][: len(bids)], *counts]
        if (by_slot := last.result.by_place) is not None:
            with np.errstate(invalid="ignore"):
                parts.append(by_slot @ np.arange(1, by_slot.shape[2] + 1) / last.result.impressions)
    rows = [
        _Row(
            shortened(spec.item_names[item], _NAME_LENGTH),
            shortened(accounts.agent_names[accounts.owners[item]], _NAME_LENGTH),
            shortened(spec.query_names[spec.bounds.queries[item]], _NAME_LENGTH),
            [float(part[row, item]) for part in parts] or None,
            playing[item],
        )
        for item in items
    ]
    footer = [_payment_line(game, row, agent) for agent in np.unique(spec.owners[items])]
    if spec.n_items > len(items):
        footer.insert(0, f"and {spec.n_items - len(items):,} more {words.item}s")
    title = f"{words.rule} {spec.label.rule}, payment {spec.label.payment}"
    if spec.label.uses_delta:
        title += f", delta {spec.label.delta:g}"
    columns = (words.item, words.agent, *bids, *headers)
    if positions is not None and has_slots:
        title, columns = f"{title}, positions {written_positions(positions)}", (*columns, "mean slot")
    return _Scene(printable(title), columns, rows, footer, spec.n_queries > 1, has_slots)


def _payment_line(game: Game, row: int, agent: int) -> str:
    name = shortened(game.spec.agent_names[agent], _NAME_LENGTH)
    if len(game.config.scenario.members) > 1 and agent in game.config.scenario.players:
        name = "the coalition"
    if game.last is None:
        return f"{name}: no auction yet"
    line = f"{name}: payment {amount(game.last.result.payments[row, agent])}"
    return f"{line}, resampled" if game.last.result.resampled[row, agent] else line


def _written(number: float) -> str:
    return "-" if np.isnan(number) else amount(number)


def _as_text(scene: _Scene) -> str:
    def line(mark: str, query: str, item: str, agent: str, *cells: str) -> str:
        names = (query, item, agent) if scene.has_queries else (item, agent)
        return f"{mark} " + "".join(f"{name:<17}" for name in names) + " ".join(f"{cell:>13}" for cell in cells)

    lines, blanks = [scene.title, line(" ", "query", *scene.columns)], ["-" for _ in scene.columns[2:]]
    for row in scene.rows:
        cells = map(_written, row.numbers) if row.numbers else blanks
        lines.append(line("*" if row.plays else " ", row.query, row.item, row.agent, *cells))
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
    indent = _QUERY_WIDTH if scene.has_queries else 0
    edges = [edge + indent for edge in _EDGES]
    width = _WIDTH + indent + (_SLOT_WIDTH if scene.has_slots else 0)
    image = Image.new("RGB", (width, -(-(lines * _LINE + 2 * _MARGIN) // 16) * 16), "white")  # Codecs want 16s.
    pen, font = ImageDraw.Draw(image), _font()

    def write(left: int, line: int, text: str, colour: str = "black") -> None:
        pen.text((left, _MARGIN + line * _LINE), text, fill=colour, font=font)

    write(_MARGIN, 0, scene.title)
    for left, column in zip(edges, scene.columns, strict=False):
        write(left, 1, column, "#666666")
    if scene.has_queries:
        write(_MARGIN, 1, "query", "#666666")
    is_bid = np.array([column.endswith("bid") for column in scene.columns[2 : -1 if scene.has_slots else None]])
    most = np.max([row.numbers or [0.0] * len(is_bid) for row in scene.rows], axis=0)[: len(is_bid)]
    full = np.where(is_bid, most[is_bid].max(), most[~is_bid].max())  # Bids share one scale, and counts another.
    for line, (item, agent, query, numbers, plays) in enumerate(scene.rows, start=2):
        if scene.has_queries:
            write(_MARGIN, line, _fitted(query))
        write(edges[0], line, _fitted(item))
        write(edges[1], line, _fitted(agent))
        for left, number, scale in zip(edges[2:], numbers or [], [*full, 0], strict=False):
            top = _MARGIN + line * _LINE
            if number and scale:
                pen.rectangle((left, top, left + _BAR * number / scale, top + 18), "#9ecae9" if plays else "#dddddd")
            write(left + 3, line, _written(number))
    for line, text in enumerate(scene.footer, start=2 + len(scene.rows)):
        write(_MARGIN, line, text)
    return np.array(image)
