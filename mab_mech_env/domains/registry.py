"""The built-in domains by name."""

from collections.abc import Callable

from .assignment import assignment
from .blueprint import Blueprint
from .routing import routing
from .scheduling import scheduling
from .spanning_tree import spanning_tree

DOMAINS: dict[str, Callable[..., Blueprint]] = {
    "assignment": assignment,
    "scheduling": scheduling,
    "routing": routing,
    "spanning-tree": spanning_tree,
}
