"""A function in the environments, with learners, and on the command line."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from support import functions
from support.laws import assert_mean

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.domains.registry import DOMAINS

BIDDER, CAMPAIGN = "mab_mech_env/Bidder-v0", "mab_mech_env/Campaign-v0"
KAPPA = 1 - 0.1 / 1.9


def lottery(**keywords):
    return mme.make_domain(functions.lottery, values=[0.8, 0.3], **{"payment": "implicit"} | keywords)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(("reward", "baseline"), [("realized", 0), ("smoothed", 0), ("paired", 0.32)])
def test_each_reward_has_the_right_mean(reward, baseline, batched):
    envs = gym.make_vec(BIDDER, 20_000, domain=lottery(batched=batched), values="market", reward=reward)
    envs.reset(seed=0)
    assert_mean(envs.step(np.full((20_000, 1), 0.4))[1], KAPPA * (0.8 * 0.4 - 0.4**2 / 2 - baseline), slack=1e-6)


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
def test_gymnasiums_checker_passes_and_the_spec_can_be_saved(env_id, name):
    env = gym.make(env_id, domain=name, delta=0.3, render_mode="ansi")
    check_env(env.unwrapped)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    for one in (env, again):
        one.reset(seed=1)
    assert env.step(action := env.action_space.sample())[1] == again.step(action)[1]
    assert "agent 0" in env.render()
    assert "advertiser" not in env.render()


def test_every_agent_bids_in_the_parallel_environment():
    env = mme.parallel_env(domain=functions.slots(functions.gsp), values="market", reward_scale=1)
    parallel_api_test(env)
    env.reset(seed=0)
    rewards = env.step({agent: np.array([bid / 20]) for agent, bid in zip(env.agents, (3, 4, 2), strict=True)})[1]
    assert list(rewards.values()) == pytest.approx([1592, 200, 0])


@pytest.mark.parametrize("beside", [{"payment": "none"}, {"delta": 0.2}, {"rule": "all"}, {"market": "demo"}])
def test_a_ready_domain_takes_no_second_mechanism(beside):
    with pytest.raises(ValueError, match=next(iter(beside))):
        gym.make(BIDDER, domain=lottery(), **beside)


def test_a_given_bidder_is_judged():
    report = mme.evaluate_bidder(lambda values: values / 2, domain=lottery(payment="first-price", batched=True))
    assert report.verdict == "manipulable"
    assert report.gain_low <= 1 / 12 <= report.gain_high


MINE = """
import mab_mech_env as mme
from support import functions

ready = functions.slots(functions.gsp)

def top(bids):
    print("the function's own chatter")
    return functions.highest(bids)
"""


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my_domains.py").write_text(MINE)

    def run(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


def test_the_audit_command_takes_a_domain_from_a_file(command):
    said = command("audit --domain my_domains.py:ready --require-truthful", status=1).out
    page = Path("mab-mech-out/audit/audit.html").read_text(encoding="utf-8")
    assert "392" in said
    assert "agent 0" in said
    assert "advertiser" not in said + page
    assert "--domain my_domains.py:ready" in page
    assert mme.load_result("mab-mech-out/audit/audit.json")["domain"]["values"] == [10, 4, 2]


def test_a_function_takes_its_items_from_the_market(command):
    line = "audit --domain my_domains.py:top --market one-ad-each --payment first-price --advertiser 0 --json"
    values = np.sort(mme.load_market("one-ad-each").values)
    assert json.loads(command(line).out)["results"][0]["gain"] == pytest.approx(values[-1] - values[-2], abs=1e-5)


def test_simulate_and_probe_take_a_built_in_domain(command):
    command("simulate --domain assignment --domain assignment,allocation=greedy --episodes 2000 --workers 2")
    command("probe --domain routing --payment first-price --steps 500 --max-episodes 5000")
    assert mme.load_result("mab-mech-out/probe/probe.json")["settings"]["domains"] == ["routing"]
    assert len(mme.load_result("mab-mech-out/simulate/simulate.json")["results"]) == 2


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("--domain routing --rule all", "not both"),
        ("--domain my_domains.py:ready --payment none", "already built"),
        ("--domain my_domains.py:top", "needs values"),
        ("--workers 0", "workers must be"),
    ],
)
def test_flags_that_do_not_fit_are_refused(command, flags, fault):
    assert fault in command(f"audit {flags}", status=2).err
