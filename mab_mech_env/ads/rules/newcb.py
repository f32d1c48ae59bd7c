from ..._base import checks
from .index import CompiledRule


class NewCB(CompiledRule):
    """Show ads in turn, and drop each one whose confidence interval for bid × click rate falls below another's."""

    guarantee = "one ad each, ex post"
    guarantee_on_several_slots = "needs one slot"

    def __init__(self, *, width: float = 8.0) -> None:
        self.width = checks.number("width", width)
