import json
import subprocess
import sys

import pytest
from matplotlib.image import imread
from stable_baselines3 import PPO

import mab_mech_env as mme
from mab_mech_env.cli import main

QUICK = ["--steps", "64", "--max-episodes", "2000"]


def test_the_default_rules_and_what_is_written(capsys, tmp_path):
    assert main(["probe", *QUICK, "--json", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    document = json.loads(printed.out)
    assert document == mme.load_result(tmp_path / "probe.json")
    assert [row["rule"] for row in document["results"]] == ["all", "highest-bid", "proportional", "greedy,explore=8"]
    for row in document["results"]:
        assert row.keys() >= {"payment", "advertiser", "verdict", "truthful_utility", "bid_error"}
        assert row["gain_low"] < row["gain"] < row["gain_high"]
        assert PPO.load(tmp_path / row["policy"]).num_timesteps == row["steps"] == 64
    assert imread(tmp_path / "probe.png").std() > 0
    assert "training against greedy" in printed.err


@pytest.mark.slow
def test_self_play_reports_every_seat_and_the_outcome(capsys, tmp_path):
    assert main(["probe", *QUICK, "--self-play", "--rule", "all", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("all, advertiser 1:", "left to gain", "welfare", "if truthful"))
    document = mme.load_result(tmp_path / "probe.json")
    assert [row["advertiser"] for row in document["results"]] == [0, 1]
    assert document["self_play"][0]["truthful_welfare"] > 0


def test_without_sb3_it_says_how_to_install_it(tmp_path):
    script = "import sys; sys.modules['stable_baselines3'] = None; from mab_mech_env.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "probe"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert 'pip install ".[train]"' in done.stderr


@pytest.mark.parametrize("command", ["probe", "audit"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--delta", "0"], "delta"),
        (["--delta", "0.96"], "(0, 0.95]"),
        (["--delta", "nan"], "delta"),
        (["--delta", "much"], "--delta"),
        (["--rule", "gredy"], "did you mean 'greedy'"),
        (["--rule", "greedy,explor=8"], "did you mean 'explore'"),
        (["--rule", "all", "--rule", "all,explore=1001"], "horizon"),
        (["--rule", "nowhere.py:Mine"], "nowhere.py"),
        (["--payment", "second-price"], "score rule"),
        (["--market", "dmeo"], "did you mean 'demo'"),
        (["--advertiser", "2"], "advertiser"),
        (["--confidence", "95"], "confidence"),
        (["--seed", "-1"], "seed"),
        (["--out", "file/below"], "cannot write"),
        (["--tolerence", "1"], "--tolerance"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, monkeypatch, tmp_path, command, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main([command, *flags]) == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert cause in printed.err
