"""From a scenario to its report: picks the kind of audit that the scenario needs, and seeds it."""

from functools import partial

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.streams import Seed, generator
from ..core.priors import Own
from ..core.scenario import Scenario
from .campaigns import audit_with_memory, audit_without_memory
from .cheater import make_cheater
from .correlated import audit_each_profile
from .drawn_values import audit_drawn_values
from .options import AuditOptions
from .procedure import Audit
from .reports import AuditReport

_MOST_AUCTIONS = 10_000
_FINEST_STEP = 1e-12  # Times max_bid. Floats could not tell the bids of a much finer grid apart.


def check_audit(scenario: Scenario, options: AuditOptions) -> None:
    """Refuse at once what a search cannot do."""
    is_drawn, has_clones = not scenario.values.is_fixed, options.clones > 1
    if (is_drawn and not scenario.utility.linear) or (has_clones and not isinstance(scenario.values, Own)):
        raise InputError(
            f"values={str(scenario.values)!r} cannot be combined with clones or risk_aversion; audit given values"
        )
    if options.bid_step is not None:
        max_bid = scenario.spec.max_bid
        if not _FINEST_STEP * max_bid <= options.bid_step <= max_bid:
            raise checks.refuse(
                "bid_step", options.bid_step, f"from {_FINEST_STEP * max_bid:g} to max_bid = {max_bid:g}"
            )
    if campaign := scenario.campaign:
        checks.integer("auctions", campaign.auctions, 1, _MOST_AUCTIONS)
        if campaign.memory and has_clones:
            raise InputError("memory cannot be combined with clones")
        if campaign.memory and (is_drawn or not scenario.utility.linear):
            raise InputError(
                "with memory, the search takes given values and no risk_aversion; train a bidder with probe for those"
            )
    if has_clones:
        make_cheater(scenario, options)  # Not every domain can be cloned.


def run_audit(scenario: Scenario, options: AuditOptions, risk: float, rng: np.random.Generator) -> AuditReport:
    """`risk` is the chance that any interval in the report fails."""
    scenario = scenario.on_grid(options.bid_step)
    if scenario.campaign is None:
        return _audit_one_auction(scenario, options, risk, rng)
    if scenario.campaign.memory:
        return audit_with_memory(scenario, options, risk, rng)
    one_auction = partial(_audit_one_auction, scenario, risk=risk, rng=rng)
    return audit_without_memory(one_auction, options, scenario.campaign.auctions)


def _audit_one_auction(scenario: Scenario, options: AuditOptions, risk: float, rng: np.random.Generator) -> AuditReport:
    if scenario.is_correlated:
        return audit_each_profile(scenario, options, risk, rng)
    if not scenario.values.is_fixed:
        return audit_drawn_values(scenario, options, risk, rng)
    return Audit(make_cheater(scenario, options), options, risk, rng).run()


def entropy_of(seed: Seed) -> int:
    return int(generator(seed).integers(2**63))


def own_generator(entropy: int, scenario: Scenario) -> np.random.Generator:
    """Each advertiser has its own, so that its report does not depend on who else is audited."""
    return np.random.default_rng([entropy, *scenario.members])
