"""How much work an audit will be, from the spec alone. It runs none of a user's code, and decides no result."""

from ..core import budgets
from ..core.spec import Spec
from .options import AuditOptions

_LEAST_SEARCH, _DETERMINISTIC_SEARCH = 40_000, 15_000  # Episodes.
_DRAWN_VALUES = 4  # Times the search at given ones.


def foreseen_audit(spec: Spec, options: AuditOptions) -> float:
    """Nominal nanoseconds for one agent's truthful play, search, and look at other values."""
    cost, auctions = spec.cost, options.campaign_length if options.memory else 1
    episode, played = auctions * cost.estimate, auctions * (cost.draw + 2 * cost.estimate + cost.run)
    searched = max(_LEAST_SEARCH, budgets.search_plan(episode, auctions * -(-spec.n_items // spec.n_agents)))
    work = budgets.TRUTHFUL_PLAY.episodes(played) * played
    if spec.deterministic and options.exact:
        searched, work = _DETERMINISTIC_SEARCH, 0
    work += min(searched * episode, budgets.SEARCH.time) * (_DRAWN_VALUES if options.values == "uniform" else 1)
    work += 0 if options.memory else min(budgets.ELSEWHERE.time, work)
    return work if options.max_episodes is None else min(work, options.max_episodes * episode)


def most_work(spec: Spec, options: AuditOptions) -> float:
    """The same if all of `max_episodes` is spent; 0 without one."""
    return (options.max_episodes or 0) * spec.cost.estimate * (options.campaign_length if options.memory else 1)
