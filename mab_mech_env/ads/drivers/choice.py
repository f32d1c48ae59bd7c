"""Which driver plays which rule."""

from ..._base.errors import InputError
from ..rules.base import Rule
from ..rules.index import IndexRule
from ..rules.newcb import NewCB
from ..rules.score import ScoreRule
from ..rules.sequential import SequentialRule
from ..rules.subsample import SubSample
from ..rules.thinned_softmax import ThinnedSoftmax
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting
from .base import Driver
from .elimination import EliminationDriver
from .indexing import IndexDriver
from .rounds import SequentialDriver
from .subsampling import SubSampleDriver
from .two_phase import ScoreDriver, ThinningDriver, TwoPhaseDriver

# The narrower kinds come first.
_DRIVERS: dict[type[Rule], type[Driver]] = {
    ScoreRule: ScoreDriver,
    ThinnedSoftmax: ThinningDriver,
    TwoPhaseRule: TwoPhaseDriver,
    IndexRule: IndexDriver,
    NewCB: EliminationDriver,
    SequentialRule: SequentialDriver,
}


def driver_for(rule: Rule, setting: Setting) -> Driver:
    if isinstance(rule, SubSample):
        return SubSampleDriver(rule, setting, driver_for)
    for kind, driver in _DRIVERS.items():
        if isinstance(rule, kind):
            return driver(rule, setting)
    raise InputError(f"rule {rule} must be a subclass of TwoPhaseRule, ScoreRule or SequentialRule")
