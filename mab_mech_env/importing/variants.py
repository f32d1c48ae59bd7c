"""Ads that are named, or told apart, by their headlines and descriptions."""

from collections import defaultdict
from collections.abc import Sequence


def names_with_variants(
    parents: Sequence[list[str]], names: list[str], variants: Sequence[list[str]], ids: Sequence[list[str]]
) -> list[str]:
    """One name for each ad: its own, else its first text, else its id; and the texts in which namesakes differ.

    All arguments hold columns. `parents` are the campaign and the group, within which names must differ.
    """
    size = len(names)
    keys = []
    namesakes: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
    for index in range(size):
        texts = tuple(column[index] for column in (names, *variants))
        short = next(filter(None, (*texts, *(column[index] for column in ids))), "")
        place = (*(column[index] for column in parents), short)
        namesakes[place].add(texts)
        keys.append((place, texts))

    full_names = {}
    for place, ads in namesakes.items():
        differs = [len(set(column)) > 1 for column in zip(*ads, strict=True)]
        for texts in ads:
            parts = [text for text, is_telling in zip(texts, differs, strict=True) if is_telling and text]
            full_names[place, texts] = " | ".join(dict.fromkeys([place[-1], *parts]))
    return [full_names[key] for key in keys]
