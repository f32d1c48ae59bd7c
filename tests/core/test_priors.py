"""Each kind of prior against its law, and what happens to a bad one."""

import inspect
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats

import mab_mech_env as mme
from mab_mech_env.envs.single import BidderEnv, CampaignEnv
from mab_mech_env.envs.vector import BidderVectorEnv
from mab_mech_env.factories.scenarios import make_scenario

ID = "mab_mech_env/Bidder-v0"
MARKET = mme.Market([2, 1, 3, 0.5], [0.01, 0.02, 0.015, 0.005], [0, 1, 0, 1], 1000, max_bid=40, ad_names=list("abcd"))
OWN, RIVALS = [0, 2], [1, 3]
TABLE = np.array([[1, 2, 3, 4], [5, 6, 7, 8], [0.5, 0, 40, 1.25]])
DRAWS = 4000
LEAST_P = 1e-4  # For each of about fifty seeded tests of a law.


def drawn(**keywords):
    """(draws, ads) values and click rates, as the observations of a batch show them."""
    env = gym.make_vec(ID, DRAWS, market=MARKET, observe=["values", "ctrs", "rival_bids"], **keywords)
    seen = env.reset(seed=0)[0].astype(float)
    values = np.empty((DRAWS, 4))
    values[:, OWN], values[:, RIVALS] = 40 * seen[:, :2], 40 * seen[:, 6:]
    return values, seen[:, 2:6]


def lognormal(mean, spread):
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


LAWS = [stats.uniform(0, 1), stats.beta(2, 5), stats.triang(0.3), stats.truncexpon(1)]


@pytest.mark.parametrize(
    ("prior", "law_of"),
    [
        ("uniform", lambda own, cap, ad: stats.uniform(0, cap)),
        ("around", lambda own, cap, ad: lognormal(own, 0.2)),
        ("around, spread=0.5", lambda own, cap, ad: lognormal(own, 0.5)),
        (stats.beta(2, 5), lambda own, cap, ad: stats.beta(2, 5)),
        (LAWS, lambda own, cap, ad: LAWS[ad]),
        (lambda rng, n: rng.beta(3, 2, (n, 4)), lambda own, cap, ad: stats.beta(3, 2)),
    ],
)
def test_draws_follow_the_law_and_are_independent(prior, law_of):
    values, ctrs = drawn(values=prior, rival_values=prior, ctrs=prior)
    for ad in range(4):
        assert stats.kstest(values[:, ad], law_of(MARKET.values[ad], 40, ad).cdf).pvalue > LEAST_P
        assert stats.kstest(ctrs[:, ad], law_of(MARKET.ctrs[ad], 1, ad).cdf).pvalue > LEAST_P
    correlations = np.corrcoef(np.hstack([values, ctrs]).T) - np.eye(8)
    assert abs(correlations).max() < 4.5 / np.sqrt(DRAWS)


def test_around_is_capped():
    values, _ = drawn(values="around,spread=2")
    chance = lognormal(3, 2).sf(40)
    assert values.max() == 40
    assert np.mean(values[:, 2] == 40) == pytest.approx(chance, abs=4 * np.sqrt(chance / DRAWS))


def test_each_keyword_reads_only_its_own_columns():
    values, ctrs = drawn(values=TABLE)
    assert np.allclose(values[:, RIVALS], MARKET.values[RIVALS])
    assert np.allclose(ctrs, MARKET.ctrs)
    values, _ = drawn(values="market", rival_values=TABLE)
    assert np.allclose(values[:, OWN], MARKET.values[OWN])


def rows_of(values, columns):
    return abs(values[:, None, columns] - TABLE[:, columns]).sum(axis=2).argmin(axis=1)


def from_table(rng, n):
    return TABLE[rng.integers(3, size=n)]


@pytest.mark.parametrize(
    ("own", "theirs", "same_row"),
    [(TABLE, TABLE.tolist(), 1), (from_table, from_table, 1), (TABLE, TABLE[::-1], 1 / 3), (TABLE, from_table, 1 / 3)],
)
def test_one_table_or_function_for_both_draws_each_row_once(own, theirs, same_row):
    values, _ = drawn(values=own, rival_values=theirs)
    own_rows, rival_rows = rows_of(values, OWN), rows_of(values, RIVALS)
    assert np.allclose(values[:, OWN], TABLE[own_rows][:, OWN])
    assert stats.chisquare(np.bincount(own_rows)).pvalue > LEAST_P
    assert np.mean(own_rows == rival_rows) == pytest.approx(same_row, abs=2 / np.sqrt(DRAWS))


def test_everyone_shares_a_row_where_every_advertiser_acts():
    seen, _ = mme.parallel_vec_env(200, market=MARKET, values=TABLE).reset(seed=0)
    values = 40 * np.hstack([seen["advertiser_0"], seen["advertiser_1"]])[:, [0, 2, 1, 3]]
    assert np.allclose(values, TABLE[rows_of(values, OWN)])


def test_clicks_follow_the_drawn_rates():
    rates = np.array([[0.1, 0, 0.9, 0], [0.5, 0, 0.2, 0]])
    env = gym.make_vec(ID, DRAWS, market=MARKET, rule="random", ctrs=rates, observe=["values", "ctrs"])
    seen, _ = env.reset(seed=0)
    info = env.step(seen[:, :2])[-1]
    for row in rates:
        chosen = np.isclose(seen[:, 2], row[0])
        shown = info["impressions"][chosen].sum(axis=0)
        assert info["clicks"][chosen].sum(axis=0) / shown == pytest.approx(row[OWN], abs=2 / np.sqrt(shown.min()))


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3,4\n5,6,7,8\n0.5,0,40,1.25",
        "\ufeffLogged values\r\n\r\nv1;v2;v3;v4\r\n1;2;3;4\r\n5;6;7;8\r\n0,5;0;40;1,25\r\n;;;\r\n",
        "day,D,c,b,a\nMon,4,3,2,1\nTue,8,7,6,5\nWed,$1.25,40,0,0.5\n",
        ",0,1,2,3\n0,1,2,3,4\n1,5,6,7,8\n2,0.5,0,40,1.25\n",
        "# values\n1.0e+00\t2.000\t3\t4\n5\t6\t7\t8\n5.000000000000000000e-01\t0\t40\t1.25\n",
    ],
)
def test_csv_file_as_people_save_it(tmp_path, text):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8", newline="")
    assert make_scenario({"market": MARKET, "values": tmp_path / "log.csv"}).to_dict()["values"] == TABLE.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n", "3 columns of numbers, but needs 4"),
        ("1,2,3,4\n1,2,3\n", "line 2 has 3 cells"),
        ("1,2,3,4\n1,2,3,4,5\n", "line 2 has 5 cells"),
        ("1,2,3,4\n1,,3,4\n", "line 2: '' is not a number"),
        ("a,b,c,d\n1,2,x,4\n", "line 2: 'x' is not a number"),
        ("b,a,c,e\n1,2,3,4\n", "names only some of the items"),
        ("1,x,3,4\n1,2,3,4\n", "line 1: 'x' is not a number"),
        ("a,b,c,d\n", "no rows"),
        ("1;2;3;4,000\n", "decimal comma or a thousands comma"),
        ("1,2,3,41\n", r"gave 41 for 'd', which is outside \[0, max_bid = 40\]"),
    ],
)
def test_bad_csv_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"the prior rival_values.*log\.csv.*{message}"):
        gym.make(ID, market=MARKET, rival_values=str(tmp_path / "log.csv"))


@pytest.mark.parametrize("keyword", ["values", "rival_values", "ctrs"])
@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("arond", "unknown prior 'arond'.*around"),
        ("around,spred=1", "unknown option 'spred'"),
        ("around,spread=-1", "spread must be"),
        ("missing.csv", "missing.csv"),
        (0.5, "must be a prior's name"),
        (None, "must be a prior's name"),
        ([0.1, 0.2, 0.3, 0.4], r"shape \(profiles, 4\)"),
        (np.empty((0, 4)), r"shape \(profiles, 4\)"),
        ([[0, 0, 0, np.nan]], "gave nan for 'd'"),
        (stats.norm(), r"<norm\(\)> gave -"),
        (stats.beta, "one frozen SciPy distribution"),
        ([stats.beta(1, 1)] * 3, "a list of 4"),
        (lambda rng, n: rng.random((4, n)), r"<function <lambda>> must have shape \(7, 4\)"),
    ],
)
def test_bad_prior_is_named(keyword, prior, message):
    with pytest.raises(ValueError, match=f"{keyword}.*{message}"):
        gym.make(ID, market=MARKET, **{keyword: prior})


def test_rare_draw_outside_the_range_is_an_error_when_it_comes():
    env = gym.make_vec(ID, 20_000, market=MARKET, values=stats.expon(scale=5))
    with pytest.raises(ValueError, match=r"values=<expon\(scale=5\)> gave .* outside \[0, max_bid = 40\]"):
        env.reset(seed=0)


def test_names_and_tables_survive_a_spec_and_a_pickle(tmp_path):
    np.savetxt(tmp_path / "log.csv", TABLE, delimiter=",")
    priors = {"values": tmp_path / "log.csv", "rival_values": TABLE, "ctrs": "around,spread=0.4"}
    env = gym.make(ID, market=MARKET, observe=["values", "ctrs", "rival_bids"], **priors)
    text = env.spec.to_json()
    (tmp_path / "log.csv").unlink()
    for again in (gym.make(EnvSpec.from_json(text)), pickle.loads(pickle.dumps(env))):
        assert all(np.array_equal(again.reset(seed=seed)[0], env.reset(seed=seed)[0]) for seed in range(9))


def test_scenario_is_made_again_from_its_json():
    scenario = make_scenario({"market": MARKET, "values": TABLE, "ctrs": "around", "rivals": 0.5, "budget": 9})
    again = make_scenario(json.loads(scenario.to_json()))
    assert again.to_dict() == scenario.to_dict()
    assert np.array_equal(*(one.draw_values(np.random.default_rng(0), 9) for one in (again, scenario)))


def test_policy_keeps_its_named_priors_and_tables_and_asks_for_the_rest(tmp_path):
    short = {"algo": "no-regret", "steps": 500, "max_episodes": 2000, "market": MARKET}
    report = mme.probe(values=TABLE, rival_values="around", **short)
    assert (report.settings["values"], report.settings["rival_values"]) == (TABLE.tolist(), "around,spread=0.2")
    report.save_policy(tmp_path / "policy.zip")
    stated = mme.evaluate_bidder(report.policy, max_episodes=2000, market=MARKET, values=TABLE, rival_values="around")
    assert mme.evaluate_bidder(tmp_path / "policy.zip", max_episodes=2000).to_dict() == stated.to_dict()

    mme.probe(rival_values=stats.beta(2, 5), **short).save_policy(tmp_path / "policy.zip")
    with pytest.raises(ValueError, match=r"rival_values '<beta\(2, 5\)>'.*--rival-values"):
        mme.evaluate_bidder(tmp_path / "policy.zip")
    assert mme.evaluate_bidder(tmp_path / "policy.zip", rival_values=stats.beta(2, 5), max_episodes=2000).episodes


ENTRY_POINTS = [BidderEnv.__init__, CampaignEnv.__init__, BidderVectorEnv.__init__, mme.make_sb3_env, mme.parallel_env]
ENTRY_POINTS += [mme.parallel_vec_env, mme.audit, mme.evaluate_bidder, mme.probe, mme.self_play]


@pytest.mark.parametrize("function", ENTRY_POINTS, ids=lambda function: function.__qualname__)
def test_help_shows_every_argument(function):
    parameters = inspect.signature(function).parameters
    assert {"values", "ctrs"} <= parameters.keys()
    for name, parameter in parameters.items():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert name == "self" or name in function.__doc__
