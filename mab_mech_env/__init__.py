"""Gymnasium environments, an auditor and a benchmark for truthful multi-armed bandit auctions.

Importing the package registers its environments. Everything else loads when it is first used.
"""

import importlib as _importlib
import typing as _typing

import gymnasium as _gymnasium

from ._base.version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from ._base.errors import NotExactError as NotExactError
    from ._base.files import load_result as load_result
    from .ads.market import Market as Market
    from .ads.market_file import save_market as save_market
    from .ads.mechanism import make_mechanism as make_mechanism
    from .ads.outcome import Outcome as Outcome
    from .ads.payments.base import Payment as Payment
    from .ads.rules.score import ScoreRule as ScoreRule
    from .ads.rules.sequential import SequentialRule as SequentialRule
    from .ads.rules.two_phase import TwoPhaseRule as TwoPhaseRule
    from .ads.setting import Setting as Setting
    from .auditing.auditor import audit as audit
    from .auditing.hunt.counterexample import find_counterexample as find_counterexample
    from .auditing.monotonicity import check_monotonicity as check_monotonicity
    from .core.transformation import transform as transform
    from .envs.constructors import make_sb3_env as make_sb3_env
    from .envs.constructors import parallel_env as parallel_env
    from .envs.constructors import parallel_vec_env as parallel_vec_env
    from .envs.policies import make_bidder as make_bidder
    from .experiments.claims import reproduce as reproduce
    from .experiments.sweeps import benchmark as benchmark
    from .factories.domains import make_domain as make_domain
    from .factories.markets import load_market as load_market
    from .factories.simulation import expected as expected
    from .factories.simulation import simulate as simulate
    from .importing.reports import import_report as import_report
    from .learning.callback import GainCallback as GainCallback
    from .learning.evaluation import evaluate_bidder as evaluate_bidder
    from .learning.joint_training import self_play as self_play
    from .learning.probing import probe as probe
    from .reporting.leaderboard_figures import plot_delta_tradeoff as plot_delta_tradeoff
    from .reporting.leaderboard_figures import plot_frontier as plot_frontier
    from .reporting.leaderboard_figures import plot_revenue as plot_revenue
    from .reporting.probe_figure import plot_bids as plot_bids
    from .reporting.probe_figure import plot_gains as plot_gains
    from .reporting.probe_figure import plot_learning as plot_learning
    from .reporting.welfare_curves import plot_welfare as plot_welfare

_MODULES = {
    "_base.errors": ["NotExactError"],
    "_base.files": ["load_result"],
    "ads.market": ["Market"],
    "ads.market_file": ["save_market"],
    "ads.mechanism": ["make_mechanism"],
    "ads.outcome": ["Outcome"],
    "ads.payments.base": ["Payment"],
    "ads.rules.score": ["ScoreRule"],
    "ads.rules.sequential": ["SequentialRule"],
    "ads.rules.two_phase": ["TwoPhaseRule"],
    "ads.setting": ["Setting"],
    "auditing.auditor": ["audit"],
    "auditing.hunt.counterexample": ["find_counterexample"],
    "auditing.monotonicity": ["check_monotonicity"],
    "core.transformation": ["transform"],
    "envs.constructors": ["make_sb3_env", "parallel_env", "parallel_vec_env"],
    "envs.policies": ["make_bidder"],
    "experiments.claims": ["reproduce"],
    "experiments.sweeps": ["benchmark"],
    "factories.domains": ["make_domain"],
    "factories.markets": ["load_market"],
    "factories.simulation": ["expected", "simulate"],
    "importing.reports": ["import_report"],
    "learning.callback": ["GainCallback"],
    "learning.evaluation": ["evaluate_bidder"],
    "learning.joint_training": ["self_play"],
    "learning.probing": ["probe"],
    "reporting.leaderboard_figures": ["plot_delta_tradeoff", "plot_frontier", "plot_revenue"],
    "reporting.probe_figure": ["plot_bids", "plot_gains", "plot_learning"],
    "reporting.welfare_curves": ["plot_welfare"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES.keys() - {"GainCallback"})  # That one needs an extra, which would break `import *`.


def __getattr__(name: str) -> object:
    if name == "testing":
        return _importlib.import_module(".testing", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


for _name, _class in (("Bidder-v0", "Bidder"), ("Campaign-v0", "Campaign")):
    _gymnasium.register(
        f"mab_mech_env/{_name}",
        entry_point=f"mab_mech_env.envs.single:{_class}Env",
        vector_entry_point=f"mab_mech_env.envs.vector:{_class}VectorEnv",
    )
