"""Market files: TOML that a person can write and read."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .._base import checks, limits
from .._base.errors import InputError
from .._base.files import PathLike, check_format, stamp, write_atomic
from .._base.toml_files import describe_problem, first_problem, parse_toml
from .market import Market

_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_STRICT = ConfigDict(extra="forbid", strict=True)
_MARKET_FILE_LINE = re.compile(rb"^\W*(format\s*=\s*\d|\[\[ads\]\])", re.MULTILINE)


class _Ad(BaseModel):
    model_config = _STRICT

    name: str | None = None
    advertiser: str | int
    value: _Amount
    ctr: Annotated[_Amount, Field(le=1)]
    quality: _Amount = 1.0
    query: str | int | None = None


class _MarketFile(BaseModel):
    model_config = _STRICT

    format: int
    version: str = ""
    horizon: float
    max_bid: float = 1.0
    positions: list[float] | None = None
    advertisers: list[str] | None = None
    queries: dict[str, _Amount] | None = None
    ads: Annotated[list[_Ad], Field(min_length=1)]


def save_market(market: Market, path: PathLike) -> None:
    """Write a TOML file that `load_market` reads back equal.

    Args:
        market: a `Market`.
        path: the file. An existing one is replaced whole.
    """
    if not isinstance(market, Market):
        raise checks.refuse("market", market, "a Market")
    try:
        write_atomic(path, market_text(market))
    except UnicodeEncodeError as error:
        raise InputError(f"cannot write {path}: a name holds {error.object[error.start]!r}, no character") from error


def market_text(market: Market) -> str:
    names = market.advertiser_names
    # A name that two advertisers share cannot say whose an ad is; their numbers can.
    labels = names if len(set(names)) == len(names) else range(len(names))
    heading = {"horizon": market.horizon, "max_bid": market.max_bid, "positions": market.positions.tolist()}
    tables = [tomli_w.dumps(stamp() | heading | {"advertisers": names})]
    columns = {
        "name": _as_toml(market.ad_names),
        "advertiser": np.array(_as_toml(labels), object)[market.owners],
        "value": market.values.tolist(),
        "ctr": market.ctrs.tolist(),
        "quality": market.quality.tolist(),
    }
    if market.query_names != ("query 0",):
        shares = dict(zip(market.query_names, market.query_shares.tolist(), strict=True))
        tables.append(tomli_w.dumps({"queries": shares}))
        columns["query"] = np.array(_as_toml(market.query_names), object)[market.queries]
    table_of_an_ad = "[[ads]]\n" + "".join(f"{key} = {{}}\n" for key in columns)
    tables += map(table_of_an_ad.format, *columns.values())
    return "\n".join(tables)


def _as_toml(labels: Sequence[str | int]) -> list[str]:
    """tomli_w puts each entry of a list on its own line. A call for each ad would take far longer."""
    lines = tomli_w.dumps({"labels": list(labels)}, indent=0).split("\n")
    return [line.removesuffix(",") for line in lines[1:-2]]


def is_market_file(content: bytes, path: PathLike) -> bool:
    start = content[:4096].replace(b"\0", b"")  # UTF-16 pads each ASCII letter with a zero.
    return Path(path).suffix.lower() == ".toml" or bool(_MARKET_FILE_LINE.search(start))


def parse_market_file(content: bytes, path: PathLike) -> Market:
    """The market in a file's bytes. Errors name `path`, the key and the cause."""
    data = parse_toml(content, path)
    # A misspelt 'format' is better reported as an unknown key, below.
    if "format" in data:
        check_format(data, path)
    if isinstance(data.get("ads"), list) and len(data["ads"]) > limits.MAX_ADS:
        raise InputError(f"{path}: {len(data['ads']):,} ads are more than the limit of {limits.MAX_ADS:,}")
    try:
        return _market(_MarketFile.model_validate(data))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, data)}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _ad_label(index: int, name: object) -> str:
    return f"[[ads]] number {index + 1}" + (f" ({reprlib.repr(name)})" if isinstance(name, str) else "")


def _explain(error: ValidationError, data: dict[str, Any]) -> str:
    problem = first_problem(error)
    key, *inner = problem["loc"]
    place = ""
    known = _MarketFile.model_fields
    if key == "ads" and len(inner) > 1:
        index = int(inner[0])
        place = f"{_ad_label(index, data['ads'][index].get('name'))}: "
        key = inner[1]
        known = _Ad.model_fields
    if problem["type"] == "extra_forbidden" and place and key in _MarketFile.model_fields:
        return f"{place}the key {key!r} belongs above the first [[ads]]"
    if key == "queries" and inner:
        return f"[queries]: {describe_problem(problem, inner[0], ())}"
    if key == "ads" and not place and problem["type"] != "missing":
        return f"'ads' should be one or more [[ads]] tables, got {reprlib.repr(problem['input'])}"
    return place + describe_problem(problem, key, known)


def _market(file: _MarketFile) -> Market:
    max_bid = checks.number("max_bid", file.max_bid, above=True)
    for index, ad in enumerate(file.ads):
        if ad.value > max_bid:
            raise InputError(f"{_ad_label(index, ad.name)}: 'value' is {ad.value:g}, above max_bid = {max_bid:g}")
    owners, names = _owners(file)
    return Market(
        values=[ad.value for ad in file.ads],
        ctrs=[ad.ctr for ad in file.ads],
        owners=owners,
        horizon=checks.integer("horizon", file.horizon, 1),
        max_bid=max_bid,
        quality=[ad.quality for ad in file.ads],
        ad_names=[f"ad {index}" if ad.name is None else ad.name for index, ad in enumerate(file.ads)],
        advertiser_names=names,
        positions=file.positions,
        **_queries(file),
    )


def _queries(file: _MarketFile) -> dict[str, Any]:
    """The keywords of `Market`. Without a table of shares, the queries that the ads name have equal ones."""
    if file.queries is None and all(ad.query is None for ad in file.ads):
        return {}
    for index, ad in enumerate(file.ads):
        if ad.query is None:
            raise InputError(f"{_ad_label(index, ad.name)}: 'query' is missing, and in this market every ad needs one")
    labels = [str(ad.query) for ad in file.ads]
    names = list(dict.fromkeys(map(_as_seen, labels)) if file.queries is None else file.queries)
    numbers = {_as_seen(name): number for number, name in enumerate(names)}
    numbers |= {name: number for number, name in enumerate(names)}
    queries = []
    for index, label in enumerate(labels):
        if (query := numbers.get(label, numbers.get(_as_seen(label)))) is None:
            place = _ad_label(index, file.ads[index].name)
            raise InputError(f"{place}: 'query' is {label!r}, which is not in [queries]{_hint(label, names)}")
        queries.append(query)
    if idle := set(range(len(names))) - set(queries):
        raise InputError(f"[queries] lists {names[min(idle)]!r}, which has no ads")
    shares = None if file.queries is None else list(file.queries.values())
    return {"queries": queries, "query_shares": shares, "query_names": names}


def _hint(label: str, names: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(label, names, n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def _as_seen(name: str) -> str:
    """Names that look the same on screen are the same."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _owners(file: _MarketFile) -> tuple[list[int], list[str] | None]:
    labels = [ad.advertiser for ad in file.ads]
    names = file.advertisers
    if names is None:
        numbered = [label for label in labels if isinstance(label, int)]
        if len(numbered) == len(labels):
            return numbered, None
        if numbered:
            raise InputError("'advertiser' is a name in some ads and a number in others; use names throughout")
        names = list(dict.fromkeys(_as_seen(str(label)) for label in labels))
    numbers: dict[str | int, int] = {_as_seen(name): number for number, name in enumerate(names)}
    numbers |= {label: number for number, name in enumerate(names) for label in (name, number)}
    owners = []
    for index, label in enumerate(labels):
        owner = numbers.get(label if label in numbers else _as_seen(str(label)))
        if owner is None:
            hint = _hint(str(label), names)
            place = _ad_label(index, file.ads[index].name)
            raise InputError(f"{place}: 'advertiser' is {label!r}, which is not in 'advertisers'{hint}")
        owners.append(owner)
    if idle := set(range(len(names))) - set(owners):
        name = names[min(idle)]
        raise InputError(f"'advertisers' lists {name!r}{' twice' if names.count(name) > 1 else ', who has no ads'}")
    return owners, names
