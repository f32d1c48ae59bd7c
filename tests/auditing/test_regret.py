"""Regret against closed forms, known equilibria and gradient ascent."""

import json

import numpy as np
import pytest
from scipy import stats

import mab_mech_env as mme
from mab_mech_env.cli import main


def first_price(bidders):
    def highest(bids):
        return np.eye(bidders)[bids.argmax(axis=1)]

    return mme.make_domain(highest, values=[0.5] * bidders, payment="first-price", batched=True)


def assert_regret(found, closed_form, rel=0.03):
    assert found.mean_low <= closed_form <= found.mean_high
    assert found.mean == pytest.approx(closed_form, rel=rel)
    assert found.finished


@pytest.mark.parametrize("bidders", [2, 3])
def test_first_price_ex_post(bidders):
    """The winner saves the gap between the two highest values, whose mean is 1 / (n + 1)."""
    assert_regret(mme.regret(first_price(bidders)), 1 / (bidders * (bidders + 1)))


@pytest.mark.parametrize("n", [2, 3])
def test_first_price_interim(n):
    """The best bid is (n − 1)/n of the value v, and earns (n − 1)ⁿ⁻¹ (v/n)ⁿ."""
    assert_regret(mme.regret(first_price(n), kind="interim"), (n - 1) ** (n - 1) / n**n / (n + 1))


@pytest.mark.parametrize(("kind", "closed_form"), [("ex-post", 1 / 6), ("interim", 1 / 12)])
def test_an_ad_auction_with_rare_clicks(kind, closed_form):
    market = mme.Market([0.5, 0.5], [0.01, 0.01], [0, 1], 1000)
    mechanism = mme.make_mechanism("highest-bid", payment="first-price")
    assert_regret(mme.regret(mechanism, market, kind=kind, advertiser=1), 10 * closed_form)


@pytest.mark.parametrize("kind", ["ex-post", "interim"])
@pytest.mark.parametrize("max_bid", [1, 1000])
def test_thirty_floors(kind, max_bid):
    floors = np.linspace(0.1, 0.8, 30)
    domain = mme.make_domain(
        lambda bids: bids >= floors,
        values=floors,
        owners=[0] * 30,
        payment="first-price",
        batched=True,
        max_bid=max_bid,
    )
    found = mme.regret(domain, values=stats.uniform(), kind=kind, profiles=64)
    assert_regret(found, np.sum((1 - floors) ** 2 / 2), rel=0.01)
    assert found.click_values[0] == pytest.approx(np.sum(1 - floors**2) / 2, rel=0.02)


@pytest.mark.parametrize("bidders", [2, 5])
def test_the_equilibrium_of_first_price_has_no_interim_regret(bidders):
    found = mme.regret(first_price(bidders), kind="interim", strategies=lambda values: values * (1 - 1 / bidders))
    assert 0 <= found.mean_low <= found.mean <= found.mean_high < 0.001


def gsp(bids):
    order, rows = np.argsort(-bids, axis=1), np.arange(len(bids))[:, None]
    clicks, payments = np.zeros(bids.shape), np.zeros(bids.shape)
    clicks[rows, order[:, :2]] = [1, 0.5]
    payments[rows, order[:, :2]] = [1, 0.5] * bids[rows, order[:, 1:]]
    return clicks, payments


def test_the_equilibrium_of_gsp_has_no_interim_regret():
    domain = mme.make_domain(gsp, values=[0.5] * 3, batched=True)
    found = mme.regret(domain, kind="interim", strategies=gsp_equilibrium)
    assert found.mean_high < 0.001
    assert mme.regret(domain, kind="interim").mean_low > 10 * found.mean


def gsp_equilibrium(values):
    """With positions (1, 0.5), it pays ∫₀ᵛ 2x·b dx + (1 − v)·B, where B′ = b. Equal revenue with VCG makes that v²/2.

    So (1 + v)·b − B = v, whose solution is ln(1 + v).
    """
    return np.log1p(values)


def test_each_advertiser_has_its_own_strategy_and_regret():
    """Against a truthful rival, half the value is best. Against that, the truth earns 0 and could earn v²/2."""
    found = mme.regret(first_price(2), kind="interim", strategies=[lambda values: values / 2, None])
    assert found.by_advertiser == pytest.approx([0, 1 / 6], abs=0.003)
    assert found.mean == pytest.approx(found.by_advertiser.mean(), abs=1e-3)
    assert found.worst == pytest.approx(0.5, abs=0.03)


def test_a_table_is_measured_whole():
    found = mme.regret(first_price(2), values=[[0.9, 0.5], [0.2, 0.3]])
    assert found.by_advertiser == pytest.approx([0.2, 0.05], abs=1e-5)
    assert (found.profiles, found.worst) == (2, pytest.approx(0.4, abs=1e-5))
    assert found.mean_low <= 0.125 <= found.mean_high < 0.1251


@pytest.mark.parametrize("kind", ["ex-post", "interim"])
def test_at_the_markets_own_values_it_is_the_audits_gain(kind):
    found = mme.regret("greedy", "demo", values="market", kind=kind, advertiser=0)
    assert found.mean == pytest.approx(mme.audit("greedy", "demo").gain, rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_clicks_that_are_rare_in_a_single_auction(seed):
    def clicked(bids, rng):
        return np.eye(2)[bids.argmax(axis=1)] * (rng.random((len(bids), 1)) < 0.01)

    domain = mme.make_domain(clicked, values=[0.5, 0.5], payment="first-price", batched=True)
    assert_regret(mme.regret(domain, advertiser=0, profiles=64, seed=seed), 0.01 / 6, rel=0.2)


def test_noise_is_not_taken_for_regret():
    found = mme.regret("thinned-softmax", "demo", advertiser=0, profiles=32, max_episodes=2e6)
    assert found.mean_low == 0


def test_the_interval_covers_the_sampling_of_independent_profiles():
    found = [mme.regret(first_price(2), values=lambda rng, n: rng.random((n, 2)), seed=seed) for seed in range(100)]
    assert sum(one.mean_low <= 1 / 6 <= one.mean_high for one in found) >= 95 - 3 * 2.2


def test_a_seed_repeats_and_an_advertiser_does_not_depend_on_the_others():
    everyone, alone = (mme.regret(first_price(3), advertiser=who, seed=4) for who in (None, 2))
    assert everyone.by_advertiser[2] == alone.by_advertiser[0] == pytest.approx(alone.mean)


def test_a_spent_budget_says_so():
    found = mme.regret(first_price(2), max_episodes=100)
    assert not found.finished
    assert "cut the search short" in found.notes[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "ex-ante"}, "kind"),
        ({"kind": "interim", "values": [[0.1, 0.2], [0.3, 0.4]]}, "independent"),
        ({"profiles": 1}, "profiles"),
        ({"advertiser": 2}, "advertiser"),
        ({"strategies": [None]}, "one for each of the 2"),
        ({"strategies": {2: None}}, "strategies"),
        ({"strategies": "random"}, "a strategy"),
        ({"strategies": lambda values: 2 * values}, "above max_bid"),
        ({"strategies": lambda values: values - 1}, "negative"),
        ({"strategies": [None, lambda values: values[:, 0]]}, "strategy of agent 1 returned shape"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        mme.regret(first_price(2), **keywords)


def test_the_command(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def half(values):\n    return values / 2\n")
    command = ["regret", "--rule", "highest-bid", "--market", "one-ad-each", "--out", str(tmp_path / "out")]
    command += ["--payment", "first-price", "--payment", "second-price", "--profiles", "16", "--max-episodes", "1e5"]
    assert main(command) == 0
    assert "can only understate" in capsys.readouterr().out
    lying, truthful = mme.load_result(tmp_path / "out" / "regret.json")["results"]
    assert truthful["mean"] == 0 < lying["mean_low"]
    assert main([*command, "--strategy", f"{tmp_path / 'mine.py'}:half", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][1]["mean_low"] > 0
    assert main([*command, "--kind", "never"]) == 2


@pytest.mark.slow
def test_a_neural_auction_against_gradient_ascent():
    import torch

    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = torch.nn.Sequential(torch.nn.Linear(30, 64), torch.nn.Tanh(), torch.nn.Linear(64, 43))
    network.requires_grad_(False)

    def auction(bids):
        bids = torch.as_tensor(bids, dtype=torch.float32)
        outputs = 8 * network(bids)
        shares = outputs[:, :40].view(-1, 4, 10).softmax(dim=1)[:, :3]
        return shares.flatten(1), outputs[:, 40:].sigmoid() * (shares * bids.view(-1, 3, 10)).sum(dim=2)

    def utility(values, own):
        shares, payments = auction(torch.cat([own, values[:, 10:]], dim=1))
        return (shares[:, :10] * values[:, :10]).sum(dim=1) - payments[:, 0]

    rng = np.random.default_rng(0)
    profiles = rng.random((64, 30))
    values = torch.tensor(np.tile(profiles, (10, 1)), dtype=torch.float32)
    own = torch.tensor(rng.random((640, 10)), dtype=torch.float32, requires_grad=True)
    optimiser = torch.optim.Adam([own], lr=0.05, maximize=True)
    for _ in range(200):
        optimiser.zero_grad()
        utility(values, own).sum().backward()
        optimiser.step()
        own.data.clamp_(0, 1)
    gains = (utility(values, own.data) - utility(values, values[:, :10])).view(10, -1).max(dim=0).values

    domain = mme.make_domain(auction, values=[0.5] * 30, owners=np.repeat([0, 1, 2], 10), batched=True)
    assert mme.regret(domain, values=profiles, advertiser=0).mean >= 0.98 * float(gains.mean())
