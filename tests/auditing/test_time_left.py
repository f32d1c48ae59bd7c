"""Work that goes unreported looks like a stall, and the time left is then overstated many times over."""

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.core import progress


def ads(rule, market):
    return AdAuction(mme.make_mechanism(rule), mme.load_market(market))


@pytest.mark.parametrize(
    "domain",
    [
        pytest.param(lambda: ads("all", "demo"), id="affine"),
        pytest.param(lambda: ads("greedy", "low-ctr"), id="independent weights"),
        pytest.param(lambda: ads("proportional", "demo"), id="enumerated"),
        pytest.param(lambda: mme.make_domain(lambda bids: (bids, bids**2 / 2), values=[0.5, 0.7]), id="function"),
    ],
)
def test_every_kind_of_exact_sum_reports_its_work(domain, monkeypatch):
    spec, reported = (domain := domain()).spec, []
    means = domain.own_means(spec.values, [0])
    monkeypatch.setattr(progress, "advance", lambda work, seconds=0: reported.append(work))
    means.compute(np.outer(np.linspace(0.1, 1, 50), spec.values[spec.items_of(0)]))
    assert sum(reported) >= 0.5 * 50 * means.cost > 0
