"""The built-in rules by name. A new rule is one file and one line here."""

import importlib
from typing import Any

from ..._base import checks
from ..._base.errors import InputError
from ..._base.plugins import construct, load_object, option_names, parse_spec
from .base import Rule
from .score import ScoreRule

RULES = {
    "random": "random:Random",
    "all": "all:All",
    "all-dummy": "all_dummy:AllDummy",
    "shortlist": "shortlist:Shortlist",
    "thinned-softmax": "thinned_softmax:ThinnedSoftmax",
    "linear": "linear:Linear",
    "subsample": "subsample:SubSample",
    "oracle": "oracle:Oracle",
    "highest-bid": "highest_bid:HighestBid",
    "quality-score": "quality_score:QualityScore",
    "proportional": "proportional:Proportional",
    "greedy": "greedy:Greedy",
    "bayes": "bayes:Bayes",
    "epsilon-greedy": "epsilon_greedy:EpsilonGreedy",
    "ucb1": "ucb1:Ucb1",
    "thompson": "thompson:Thompson",
    "newcb": "newcb:NewCB",
}


def rule_class(name: str) -> type[Rule]:
    """The class that a built-in name, `module:Class` or `file.py:Class` stands for."""
    if ":" in name:
        found = load_object(name)
    else:
        module, _, class_name = RULES[checks.choice("rule", name, RULES)].partition(":")
        found = getattr(importlib.import_module(f".{module}", __package__), class_name)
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
