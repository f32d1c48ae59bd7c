"""The paper's results as numerical checks, one topic a file. A check covers the cases tried; it is no proof."""

from .records import Claim, Comparison, CurvePoint, Reproduction
from .runner import reproduce

__all__ = ["Claim", "Comparison", "CurvePoint", "Reproduction", "reproduce"]
