"""What the plot functions take: results as they are returned, or as `load_result` reads them back."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from .._base.errors import InputError
from .._base.older_files import current_benchmark_row, current_report
from ..auditing.reports import Judgement
from ..learning.monitoring import Checkpoint

Records: TypeAlias = Iterable[Any] | Mapping[str, Any]
"""Several results, or a command's whole JSON."""


def records_in(given: Any, key: str, needs: str, source: str, at_least: int = 0) -> list[Any]:
    """The records under `key` in a whole document, or else the ones given.

    Each must have the field `needs`. If one does not, the error names `source` as what gives the right kind.
    """
    whole = given.get(key) if isinstance(given, Mapping) else getattr(given, key, None)
    found = given if whole is None else whole
    records = [found] if isinstance(found, Mapping) or not isinstance(found, Iterable) else list(found)
    if not all(needs in one if isinstance(one, Mapping) else hasattr(one, needs) for one in records):
        raise InputError(f"this figure draws the results of {source}, or their JSON, and these are of another kind")
    if len(records) < at_least:
        raise InputError(f"there is nothing to draw: give at least one result of {source}")
    return records


def benchmark_rows_in(given: Records) -> list[dict[str, Any]]:
    return list(map(current_benchmark_row, records_in(given, "results", "regret_share", "benchmark")))


def reports_in(given: Records | Judgement, needs: str, source: str) -> list[Any]:
    """Reports, or stand-ins with the fields that figures read."""
    records = records_in(given, "results", needs, source, at_least=1)
    return [_stand_in(current_report(one)) if isinstance(one, Mapping) else one for one in records]


def _stand_in(record: Mapping[str, Any]) -> SimpleNamespace:
    advertiser = record["advertiser"]
    auctions = record["auctions"]
    fields: dict[str, Any] = {"unit": "auction" if auctions is None else "campaign"}
    fields["members"] = advertiser if isinstance(advertiser, list) else [advertiser]
    fields["curve"] = [Checkpoint(**point) for point in record.get("curve", ())]
    fields |= {name: np.array(each_ad).T for name, each_ad in record.get("sample", {}).items()}
    return SimpleNamespace(**{**record, **fields})
