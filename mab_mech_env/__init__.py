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
    from .auditing.auditor import audit as audit
    from .auditing.given_bidder import evaluate_bidder as evaluate_bidder
    from .auditing.monotonicity import check_monotonicity as check_monotonicity
    from .envs.factories import make_sb3_env as make_sb3_env
    from .envs.factories import parallel_env as parallel_env
    from .envs.factories import parallel_vec_env as parallel_vec_env
    from .envs.policies import make_bidder as make_bidder
    from .experiments.claims import reproduce as reproduce
    from .experiments.sweeps import benchmark as benchmark
    from .learning.callback import GainCallback as GainCallback
    from .learning.joint_training import self_play as self_play
    from .learning.probing import probe as probe
    from .markets.loading import load_market as load_market
    from .markets.market import Market as Market
    from .markets.market_file import save_market as save_market
    from .markets.reports.importing import import_report as import_report
    from .mechanisms.mechanism import make_mechanism as make_mechanism
    from .mechanisms.outcome import Outcome as Outcome
    from .mechanisms.payment import Payment as Payment
    from .mechanisms.transformation import transform as transform
    from .reporting.leaderboard_figures import plot_delta_tradeoff as plot_delta_tradeoff
    from .reporting.leaderboard_figures import plot_frontier as plot_frontier
    from .reporting.probe_figure import plot_bids as plot_bids
    from .reporting.probe_figure import plot_gains as plot_gains
    from .reporting.probe_figure import plot_learning as plot_learning
    from .reporting.welfare_curves import plot_welfare as plot_welfare
    from .rules.score import ScoreRule as ScoreRule
    from .rules.sequential import SequentialRule as SequentialRule
    from .rules.setting import Setting as Setting
    from .rules.two_phase import TwoPhaseRule as TwoPhaseRule
    from .simulation.exact import expected as expected
    from .simulation.sampling import simulate as simulate

_MODULES = {
    "_base.errors": ["NotExactError"],
    "_base.files": ["load_result"],
    "auditing.auditor": ["audit"],
    "auditing.given_bidder": ["evaluate_bidder"],
    "auditing.monotonicity": ["check_monotonicity"],
    "envs.factories": ["make_sb3_env", "parallel_env", "parallel_vec_env"],
    "envs.policies": ["make_bidder"],
    "experiments.claims": ["reproduce"],
    "experiments.sweeps": ["benchmark"],
    "learning.callback": ["GainCallback"],
    "learning.joint_training": ["self_play"],
    "learning.probing": ["probe"],
    "markets.loading": ["load_market"],
    "markets.market": ["Market"],
    "markets.market_file": ["save_market"],
    "markets.reports.importing": ["import_report"],
    "mechanisms.mechanism": ["make_mechanism"],
    "mechanisms.outcome": ["Outcome"],
    "mechanisms.payment": ["Payment"],
    "mechanisms.transformation": ["transform"],
    "reporting.leaderboard_figures": ["plot_delta_tradeoff", "plot_frontier"],
    "reporting.probe_figure": ["plot_bids", "plot_gains", "plot_learning"],
    "reporting.welfare_curves": ["plot_welfare"],
    "rules.score": ["ScoreRule"],
    "rules.sequential": ["SequentialRule"],
    "rules.setting": ["Setting"],
    "rules.two_phase": ["TwoPhaseRule"],
    "simulation.exact": ["expected"],
    "simulation.sampling": ["simulate"],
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
