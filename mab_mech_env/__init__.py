"""Gymnasium environments, an auditor and a benchmark for truthful multi-armed bandit auctions.

Importing the package registers its environments. Everything else loads when it is first used.
"""

import importlib as _importlib
import typing as _typing

import gymnasium as _gymnasium

from ._base.version import __version__ as __version__

_MODULES = {
    "_base.errors": ["NotExactError"],
    "_base.files": ["load_result"],
    "markets.market": ["Market"],
    "markets.loading": ["load_market"],
    "markets.market_file": ["save_market"],
    "markets.reports.importing": ["import_report"],
    "rules.setting": ["Setting"],
    "rules.two_phase": ["TwoPhaseRule"],
    "rules.score": ["ScoreRule"],
    "rules.sequential": ["SequentialRule"],
    "mechanisms.outcome": ["Outcome"],
    "mechanisms.payment": ["Payment"],
    "mechanisms.mechanism": ["make_mechanism"],
    "mechanisms.transformation": ["transform"],
    "simulation.sampling": ["simulate"],
    "simulation.exact": ["expected"],
    "envs.factories": ["make_sb3_env", "parallel_env", "parallel_vec_env"],
    "envs.policies": ["make_bidder"],
    "auditing.auditor": ["audit"],
    "auditing.monotonicity": ["check_monotonicity"],
    "auditing.given_bidder": ["evaluate_bidder"],
    "learning.probing": ["probe"],
    "learning.joint_training": ["self_play"],
    "learning.callback": ["GainCallback"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _typing.Any:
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
