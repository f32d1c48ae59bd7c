"""What an audit's page needs besides its report. It is no field of the report, so it is never stored or compared."""

import pickle
from typing import Any, NamedTuple

from .._base.errors import InputError
from ..core.domain import Domain
from .options import AuditOptions


class Context(NamedTuple):
    """`call` says how to repeat the audit."""

    domain: Domain
    options: AuditOptions
    call: str


class HasContext:
    """A pickle holds the context as bytes, so a report opens even where its mechanism's code is missing."""

    __slots__ = ("_context",)

    def _recall(self) -> Context:
        context = getattr(self, "_context", None)
        if context is None:
            raise InputError("this report does not know its mechanism, so it has no page; run the audit again")
        return pickle.loads(context) if isinstance(context, bytes) else context  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        from .._base.users_modules import pickled

        context = getattr(self, "_context", None)
        return vars(self) | {"_context": pickled(context, set()) if isinstance(context, Context) else context}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "_context", vars(self).pop("_context", None))


def attach(context: Context, *reports: HasContext | None) -> None:
    for report in filter(None, reports):
        object.__setattr__(report, "_context", context)
