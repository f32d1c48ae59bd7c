"""The built-in rules by name. A new rule is one file, and an entry in `RULES`.

`SubSample` is defined here because it is both in the registry and a user of it.
"""

from typing import Any

from ..._base import checks
from ..._base.errors import InputError
from ..._base.plugins import construct, load_object, option_names, parse_spec
from .all import All
from .all_dummy import AllDummy
from .base import Rule
from .bayes import Bayes
from .epsilon_greedy import EpsilonGreedy
from .greedy import Greedy
from .highest_bid import HighestBid
from .linear import Linear
from .newcb import NewCB
from .oracle import Oracle
from .proportional import Proportional
from .quality_score import QualityScore
from .random import Random
from .score import ScoreRule
from .shortlist import Shortlist
from .thinned_softmax import ThinnedSoftmax
from .thompson import Thompson
from .ucb1 import Ucb1


class SubSample(Rule):
    """Choose one ad per advertiser uniformly, and run the rule `inner` on those alone."""

    guarantee = "as its inner rule is with one ad each"
    guarantee_on_several_slots = "needs one slot"

    def __init__(self, *, inner: str | Rule = "newcb") -> None:
        self.inner = make_rule(inner)


RULES: dict[str, type[Rule]] = {
    "random": Random,
    "all": All,
    "all-dummy": AllDummy,
    "shortlist": Shortlist,
    "thinned-softmax": ThinnedSoftmax,
    "linear": Linear,
    "subsample": SubSample,
    "oracle": Oracle,
    "highest-bid": HighestBid,
    "quality-score": QualityScore,
    "proportional": Proportional,
    "greedy": Greedy,
    "bayes": Bayes,
    "epsilon-greedy": EpsilonGreedy,
    "ucb1": Ucb1,
    "thompson": Thompson,
    "newcb": NewCB,
}


def rule_class(name: str) -> type[Rule]:
    """The class that a built-in name, `module:Class` or `file.py:Class` stands for."""
    if ":" not in name:
        return RULES[checks.choice("rule", name, RULES)]
    found = load_object(name)
    if not (isinstance(found, type) and issubclass(found, Rule)):
        raise InputError(f"rule {name} must be a subclass of TwoPhaseRule, ScoreRule or SequentialRule")
    return found


def make_rule(rule: str | Rule | type[Rule], /, **options: Any) -> Rule:
    """A rule from a spec such as `greedy,explore=8`, from a class, or the rule itself."""
    if isinstance(rule, Rule):
        if options:
            raise InputError(f"rule {rule} is already built, so it cannot take the options {', '.join(options)}")
        return rule
    if isinstance(rule, str):
        name, written = parse_spec(rule)
        factory = rule_class(name)
        options = written | options
    elif isinstance(rule, type) and issubclass(rule, Rule):
        name = rule.__name__
        factory = rule
    else:
        raise checks.refuse("rule", rule, "a rule's name, 'module:Class' or a rule object")
    # Every score rule takes `updates`, even if its own constructor does not.
    sets_updates = issubclass(factory, ScoreRule) and "updates" in options and "updates" not in option_names(factory)
    passed = {option: value for option, value in options.items() if not (sets_updates and option == "updates")}
    built = construct(f"rule {name}", factory, passed)
    if sets_updates:
        vars(built)["updates"] = checks.integer("updates", options["updates"], 1)  # It may be a frozen dataclass.
    built.remember_spec(name, options)
    return built
