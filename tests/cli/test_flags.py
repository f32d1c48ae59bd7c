"""No flag is dropped, and requests past a limit are refused at once."""

import json
import tracemalloc
from pathlib import Path

import gymnasium as gym
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        assert main([*line.split(), *more]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("payments", ["first-price implicit", "implicit first-price"])
def test_a_gate_sees_every_payment(command, payments):
    flags = " ".join(f"--payment {payment}" for payment in payments.split())
    said = command(f"audit {flags} --advertiser 0 --require-truthful", status=1)
    assert "all with first-price, advertiser 0 is manipulable" in said.err
    assert "all with implicit" in said.out
    assert "all with implicit" in Path("mab-mech-out/audit/audit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "audit --advertiser 0 --max-episodes 1e3",
        "probe --algo no-regret --steps 0 --max-episodes 5e2",
        "hunt --max-episodes 1e3",
        "simulate --episodes 1e2",
    ],
)
def test_every_payment_and_delta_runs(command, line):
    flags = "--rule linear --payment none --payment implicit --delta 0.2 --delta 0.4 --json"
    document = json.loads(command(f"{line} {flags}").out)
    assert [row["payment"] for row in document["results"]] == ["none", "implicit", "implicit"]
    assert [row["delta"] for row in document["results"][1:]] == [0.2, 0.4]
    assert (document["settings"]["payment"], document["settings"]["delta"]) == (["none", "implicit"], [0.2, 0.4])


def test_a_flag_that_takes_one_value_says_which_was_used(command):
    said = command(
        "audit --market skewed --market=demo --no-exact --exact --seed 3e0 --advertiser 0 --max-episodes 1e3 --json"
    )
    assert "--market takes one value, so only the last, demo, is used" in said.err
    assert "--exact takes one value" in said.err
    assert "--seed" not in said.err
    document = json.loads(said.out)
    assert (document["seed"], document["settings"]["max_episodes"], document["settings"]["market"]) == (3, 1000, "demo")


@pytest.mark.parametrize("flag", ["--bidder", "--values", "--market", "--rule", "--max-gain"])
def test_an_empty_flag_is_refused(command, flag):
    assert f"{flag} must be given a value" in command("audit", flag, "", status=2).err


def test_a_count_must_be_whole(command):
    assert "--max-episodes" in command("audit --max-episodes 1.5e0", status=2).err


def test_a_delta_that_the_payment_ignores_is_not_printed(command):
    said = command("audit --payment first-price --delta 0.3 --advertiser 0 --max-episodes 1000")
    assert "delta" not in said.out + Path("mab-mech-out/audit/audit.html").read_text(encoding="utf-8").split("<pre>")[1]
    assert "--delta has no effect" in said.err
    mechanisms = [
        mme.make_mechanism(payment="first-price"),
        mme.make_mechanism(delta=0.2),
        mme.make_mechanism(delta=0.3),
    ]
    assert ["delta" in repr(one) for one in mechanisms] == [False, True, True]
    labels = mme.plot_gains([mme.audit(one, "demo", max_episodes=100) for one in mechanisms]).get_yticklabels()
    assert [label.get_text() for label in labels] == ["first-price", "implicit, delta 0.2", "implicit, delta 0.3"]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda: mme.benchmark({"rules": "all", "seeds": range(5000), "horizons": range(9, 4009)}), "20,000,000"),
        (lambda: mme.benchmark({"rules": "all", "seeds": range(10**9)}), "20,000,000"),
        (lambda: gym.make_vec("mab_mech_env/Bidder-v0", 10**8), "100,000,000"),
        (
            lambda: gym.make_vec(
                "mab_mech_env/Bidder-v0", 10**8 - 1, market=mme.Market([1] * 999, [1] * 999, [0] * 999, 9)
            ),
            "GB",
        ),
        (lambda: mme.simulate(mme.make_mechanism(), "demo", episodes=10**12), "1,000,000,000,000"),
        (lambda: mme.simulate(mme.make_mechanism(), "demo", episodes=10**11), "GB of memory"),
        (lambda: mme.probe(algo="no-regret", steps=10**12), "1,000,000,000,000"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_memory_is_taken(request_, cause):
    for is_traced in (False, True):  # The first time, it imports.
        if is_traced:
            tracemalloc.start()
        try:
            with pytest.raises(ValueError, match=cause):
                request_()
            assert tracemalloc.get_traced_memory()[1] < 1e7
        finally:
            tracemalloc.stop()


def test_the_command_states_the_limit(command):
    assert "limit of 1,000,000,000,000" in command("simulate --episodes 1e12", status=2).err
