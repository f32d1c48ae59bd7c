"""Which driver plays which rule."""

from dataclasses import replace
from functools import partial

from ..._base.errors import InputError
from ..positions import require_one_slot
from ..rules.base import Rule
from ..rules.index import IndexRule
from ..rules.newcb import NewCB
from ..rules.registry import SubSample
from ..rules.score import ScoreRule
from ..rules.sequential import SequentialRule
from ..rules.shortlist import Shortlist
from ..rules.thinned_softmax import ThinnedSoftmax
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting
from ..vetting import is_vetted
from .base import Driver
from .blocks import IndexBlockDriver, ScoreBlockDriver
from .elimination import EliminationDriver
from .indexing import IndexDriver
from .memory import MemoryDriver
from .rounds import SequentialDriver
from .shortlisting import ShortlistDriver
from .subsampling import SubSampleDriver
from .two_phase import ThinningDriver, TwoPhaseDriver


def driver_for(rule: Rule, setting: Setting, *, priced: bool) -> Driver:
    """`priced` says that the payment may read the prices of GSP and VCG.

    The block drivers can play every ranking rule. For the plainest index rules on one slot there is a quicker one.
    """
    if isinstance(rule, ScoreRule):
        return ScoreBlockDriver(rule, setting, priced=priced)
    if isinstance(rule, IndexRule):
        is_plain = not (priced or rule.reserve or rule.updates or rule.index_is_random)
        if is_plain and setting.n_slots == 1 and setting.peak_traffic is None:
            return IndexDriver(rule, setting)
        return IndexBlockDriver(rule, setting, priced=priced)
    if isinstance(rule, TwoPhaseRule):
        if isinstance(rule, Shortlist) and is_vetted(rule.probabilities):
            return ShortlistDriver(rule, setting)
        return (ThinningDriver if isinstance(rule, ThinnedSoftmax) else TwoPhaseDriver)(rule, setting)
    if isinstance(rule, SubSample | NewCB):
        require_one_slot(f"rule {rule}", setting.n_slots)
        if isinstance(rule, NewCB):
            return EliminationDriver(rule, setting)
        return SubSampleDriver(rule, setting, partial(driver_for, priced=False))
    if isinstance(rule, SequentialRule):
        return SequentialDriver(rule, setting)
    raise InputError(f"rule {rule} must be a subclass of TwoPhaseRule, ScoreRule or SequentialRule")


def memory_driver_for(rule: Rule, setting: Setting, *, priced: bool) -> Driver:
    """The driver of a rule that keeps its counts from one auction to the next. Refuses a rule that cannot."""
    if not isinstance(rule, ScoreRule | IndexRule):
        raise InputError(
            f"memory needs a ranking rule (a score rule such as bayes, or ucb1, thompson or epsilon-greedy), and "
            f"rule {rule} is not one"
        )
    if setting.holdout:
        raise InputError("payment myerson cannot replay a rule whose counts came from earlier bids; use no memory")
    if isinstance(rule, ScoreRule):
        later_setting = replace(setting, updates=rule.count_updates(setting.horizon, setting.n_ads))
        return MemoryDriver(
            first=ScoreBlockDriver(rule, setting, priced=priced),
            later=ScoreBlockDriver(rule, later_setting, priced=priced, explores=False),
        )
    if 0 < rule.opening(setting.horizon, setting.n_ads) < setting.n_ads:
        raise InputError(f"with memory, rule {rule} needs a horizon of at least one round for each ad")
    later_setting = replace(setting, updates=min(rule.updates or setting.horizon, setting.horizon))
    return MemoryDriver(
        first=IndexBlockDriver(rule, setting, priced=priced),
        later=IndexBlockDriver(rule, later_setting, priced=priced, explores=False),
    )
