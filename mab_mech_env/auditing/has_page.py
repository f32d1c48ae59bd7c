"""How a report writes its page. That is no field of the report, so it is never stored or compared."""

import copy
import pickle
from collections.abc import Callable
from typing import Any, Self

from .._base.errors import InputError
from .._base.files import PathLike, write_atomic


class HasPage:
    """A page needs the mechanism, for its figure, and the code that draws, which lies above this part of the package.

    So whoever ran the audit hands the report a function that makes it. A pickle holds that function as bytes, and the
    report opens even where the mechanism's code is missing.
    """

    __slots__ = ("_make_page",)

    def with_page(self, make_page: Callable[[Self], str]) -> Self:
        report = copy.copy(self)
        object.__setattr__(report, "_make_page", make_page)
        return report

    def save_page(self, path: PathLike) -> None:
        """Write the self-contained HTML page that the command `audit` would. It runs the mechanism, for the figure."""
        make_page = getattr(self, "_make_page", None)
        if make_page is None:
            raise InputError("this report does not know its mechanism, so it has no page; run the audit again")
        if isinstance(make_page, bytes):
            make_page = pickle.loads(make_page)
        write_atomic(path, make_page(self))

    def __getstate__(self) -> dict[str, Any]:
        from .._base.users_modules import pickled

        make_page = getattr(self, "_make_page", None)
        return vars(self) | {"_make_page": pickled(make_page, set()) if callable(make_page) else make_page}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "_make_page", vars(self).pop("_make_page", None))
