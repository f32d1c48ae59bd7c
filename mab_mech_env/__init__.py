"""Gymnasium environments, an auditor and a benchmark for truthful multi-armed bandit auctions.

Importing the package registers its environments. Everything else loads when it is first used.
"""

import gymnasium as _gymnasium
import lazy_loader as _lazy_loader

from .envs.tasks import TASKS as _TASKS

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "GainCallback"]  # That one needs an extra, which would break `import *`.

for _id, _task in _TASKS.items():
    _class = "Campaign" if _task.is_campaign else "Bidder"
    _gymnasium.register(
        _id,
        entry_point=f"mab_mech_env.envs.single:{_class}Env",
        vector_entry_point=f"mab_mech_env.envs.vector:{_class}VectorEnv",
        kwargs=_task.keywords,
    )
