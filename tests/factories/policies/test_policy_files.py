"""A policy file is data: loading it runs none of its code, and a probe's is judged under its own settings."""

import base64
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.torch_layers import FlattenExtractor

import mab_mech_env as mme
from mab_mech_env.cli import main

SAMPLES = Path(__file__).parents[2] / "data" / "format-1"
ABOUT = "mab_mech_env.json"
QUICK = {"algo": "no-regret", "steps": 3000, "max_episodes": 2000}


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("mark"),)


def rewritten(source, member, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile("changed.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return "changed.zip"


def with_attribute(name, value):
    serialized = {":serialized:": base64.b64encode(pickle.dumps(value)).decode()}
    return rewritten(SAMPLES / "policy.zip", "data", lambda data: json.dumps(json.loads(data) | {name: serialized}))


def with_settings(source, **settings):
    def change(about):
        about = json.loads(about)
        about["settings"] = {name: one for name, one in (about["settings"] | settings).items() if one is not ...}
        return json.dumps(about)

    return rewritten(source, ABOUT, change)


@pytest.mark.parametrize("name", ["lr_schedule", "ep_info_buffer", "anything"])
def test_a_pickle_that_bidding_does_not_need_is_never_read(name):
    bids = mme.make_bidder(with_attribute(name, LeavesAMark()))([0.9, 0.7])
    assert not Path("mark").exists()
    assert bids.tolist() == mme.make_bidder(SAMPLES / "policy.zip")([0.9, 0.7]).tolist()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("policy_class", LeavesAMark()),
        ("observation_space", LeavesAMark()),
        ("policy_kwargs", {"activation_fn": LeavesAMark()}),
        ("policy_kwargs", {"activation_fn": Path.touch}),
        ("policy_kwargs", LeavesAMark()),
    ],
)
def test_a_pickle_that_bidding_needs_is_refused_unrun(name, value):
    with pytest.raises(ValueError, match=r"load it yourself, as in PPO\.load"):
        mme.make_bidder(with_attribute(name, value))
    assert not Path("mark").exists()


def test_weights_that_hold_code_are_refused_unrun():
    torch.save(LeavesAMark(), weights := io.BytesIO())
    with pytest.raises(ValueError, match="load it yourself"):
        mme.make_bidder(rewritten(SAMPLES / "policy.zip", "policy.pth", lambda _: weights.getvalue()))
    assert not Path("mark").exists()


@pytest.mark.parametrize(
    "settings",
    [
        {"rule": "marks.py:Mine"},
        {"rule": "subsample,inner='marks.py\\x3aMine'"},
        {"payment": "marks.py:Mine"},
        {"rivals": {"1": "marks.py:bid"}},
        {"domain": {"name": "marks.py:sale"}},
    ],
    ids=str,
)
def test_code_that_the_settings_name_is_refused_unrun(settings):
    Path("marks.py").write_text("open('mark', 'w').close()")
    path = with_settings(SAMPLES / "policy.zip", **settings)
    with pytest.raises(ValueError, match=f"with {next(iter(settings))}="):
        mme.evaluate_bidder(path)
    assert main(["audit", "--bidder", path]) == 2
    assert not Path("mark").exists()


@pytest.mark.parametrize(
    ("algorithm", "keywords"),
    [
        (PPO, {"learning_rate": lambda left: 1e-3 * left, "use_sde": True, "n_steps": 32}),
        (PPO, {"policy_kwargs": {"activation_fn": torch.nn.GELU, "net_arch": [np.int64(8)]}, "n_steps": 32}),
        (A2C, {"policy_kwargs": {"net_arch": {"pi": [8], "vf": [4]}, "features_extractor_class": FlattenExtractor}}),
        (SAC, {"use_sde": True, "buffer_size": 100}),
        (TD3, {"buffer_size": 100}),
        (DDPG, {"buffer_size": 100}),
    ],
)
def test_an_ordinary_file_bids_as_its_model_does(algorithm, keywords):
    model = algorithm("MlpPolicy", mme.make_sb3_env(n_envs=2), seed=0, **keywords).learn(64)
    model.save("model.zip")
    values, state = np.random.default_rng(0).random((20, 2)), torch.get_rng_state()
    assert np.array_equal(mme.make_bidder("model.zip")(values), mme.make_bidder(model)(values))
    assert torch.equal(state, torch.get_rng_state())


def test_a_model_with_its_own_layer_is_loaded_by_its_user():
    class Mine(torch.nn.Tanh):
        pass

    PPO("MlpPolicy", mme.make_sb3_env(n_envs=2), policy_kwargs={"activation_fn": Mine}).save("model.zip")
    with pytest.raises(ValueError, match=r"activation_fn.*load it yourself"):
        mme.make_bidder("model.zip")
    Path("trusted.py").write_text("from stable_baselines3 import PPO\nmodel = PPO.load('model.zip')\n")
    assert main(["audit", "--bidder", "trusted.py:model", "--max-episodes", "500"]) == 0


def test_a_probes_file_is_judged_under_its_own_settings_unless_keywords_say_otherwise():
    (stored,) = mme.load_result(SAMPLES / "probe.json")["results"]
    for policy in (SAMPLES / "policy.zip", mme.make_bidder(SAMPLES / "policy.zip")):
        report = mme.evaluate_bidder(policy)
        assert (report.payment, stored["gain_low"] < report.gain < stored["gain_high"]) == ("first-price", True)
    assert mme.evaluate_bidder(SAMPLES / "policy.zip", payment="implicit").gain < 0


@pytest.mark.parametrize(
    "keywords",
    [
        {"market": "search", "rule": "greedy,explore=50", "payment": "gsp", "advertiser": 1, "rivals": 0.5},
        {"advertiser": [0, 1], "delta": 0.3, "ctrs": "uniform"},
        {"risk_aversion": 1e-4},
        {"auctions": 3, "budget": 300, "rivals": "pacing", "rival_budgets": 200, "values": "market"},
        {"domain": "scheduling,lengths=[1,1,2]", "payment": "first-price"},
    ],
    ids=str,
)
def test_python_and_the_command_both_bring_back_every_setting(keywords, capsys):
    mme.probe(**QUICK, **keywords).save_policy("policy.zip")
    stated = mme.evaluate_bidder(
        with_settings("policy.zip", **dict.fromkeys(keywords, ...)), max_episodes=2000, **keywords
    )
    assert mme.evaluate_bidder("policy.zip", max_episodes=2000).to_dict() == stated.to_dict()
    assert main(["audit", "--bidder", "policy.zip", "--max-episodes", "2000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"] == [stated.to_dict()]


def test_a_policy_that_was_stored_without_overspend_keeps_the_default_of_its_time():
    mme.probe(**QUICK, auctions=2, budget=1).save_policy("policy.zip")
    capped = mme.evaluate_bidder("policy.zip", max_episodes=500)
    older = mme.evaluate_bidder(with_settings("policy.zip", overspend=...), max_episodes=500)
    assert older.click_value == mme.evaluate_bidder("policy.zip", max_episodes=500, overspend=True).click_value
    assert older.click_value != capped.click_value


def test_a_users_rule_must_be_given_again():
    class Mine(mme.TwoPhaseRule):
        def probabilities(self, bids, clicks, impressions, setting):
            return bids / setting.n_ads

    mme.probe(**QUICK, rule=Mine(), payment="first-price").save_policy("policy.zip")
    with pytest.raises(ValueError, match=r"the rule 'Mine'.*rule="):
        mme.evaluate_bidder("policy.zip")
    assert mme.evaluate_bidder("policy.zip", rule=Mine(), max_episodes=500).payment == "first-price"
