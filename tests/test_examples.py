"""Every script in examples/ runs in a scratch folder. A new one is picked up unasked; give it a check here too."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
HEAVY_LIBRARIES = re.compile(r"\b(minari|rl_zoo3|sb3_contrib|skrl|torchrl)\b")
NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*")


class Run(NamedTuple):
    output: str
    folder: Path

    def numbers(self, start):
        """Those that follow `start`, on the one line that begins with it."""
        (line,) = (line for line in self.output.splitlines() if line.startswith(start))
        return [float(text.replace(",", "")) for text in NUMBER.findall(line.removeprefix(start))]

    def interval(self):
        low, high = re.search(r"gain \S+ in \[(\S+), (\S+)\]", self.output).groups()
        return float(low), float(high)


CHECKS: dict[str, tuple[Callable[[Run], None], tuple[str, ...]]] = {}


def checks(script, *arguments):
    def register(check):
        CHECKS[script] = check, arguments
        return check

    return register


@checks("assignment_vcg.py")
def _payments_near_vcgs(run):
    assert run.numbers("VCG") == [5, 3, 0]
    numbers = run.numbers("delta 0.04")
    for mean, error, vcg in zip(numbers[::2], numbers[1::2], run.numbers("VCG"), strict=True):
        assert abs(mean - vcg) < 0.5 + 4.5 * error


@checks("compare_rules.py")
def _the_lie_pays_only_under_the_baseline(run):
    assert run.numbers("all")[-1] < 0 < run.numbers("highest-bid")[-1]


@checks("own_rule.py")
def _sampled_clicks_match_exact_ones_and_a_lie_pays(run):
    assert run.numbers("clicks per ad, sampled:") == pytest.approx(run.numbers("clicks per ad, exact:"), abs=5)
    assert run.numbers("advertiser 0, with values")[2] > 0


@checks("own_function.py", "--steps", "10000")
def _the_auditor_and_the_learner_both_game_gsp(run):
    assert run.numbers("audit: manipulable")[0] == 392
    assert run.interval()[0] > 100


@checks("pytorch_mechanism.py")
def _the_network_nears_the_best_revenue_with_little_regret(run):
    assert run.numbers("revenue")[0] == pytest.approx(0.549, abs=0.04)
    assert 0 < run.numbers("mean regret")[0] < 0.01


@checks("llg_equilibrium.py", "--max-episodes", "4000000")
def _the_locals_bid_as_theory_says(run):
    assert max(run.numbers(f"{rule}:")[1] for rule in ("nearest-vcg", "proxy", "nearest-bid")) < 0.025
    assert (run.folder / "llg.png").is_file()


@checks("local_service.py")
def _the_service_is_caught_without_pairing(run):
    assert run.interval()[0] > 0.1
    assert "Pairing is lost" in run.output


@checks("gym_loop.py")
def _truthful_rewards_are_zero_or_a_rebate(run):
    rewards = [float(line.split()[-1]) for line in run.output.splitlines()]
    assert len(rewards) == 3
    assert min(rewards) >= 0
    assert len((EXAMPLES / "gym_loop.py").read_text(encoding="utf-8").splitlines()) <= 10


@checks("train_sb3.py", "--steps", "160000", "--rule", "proportional")
def _sb3_finds_a_lie(run):
    assert run.interval()[0] > 0
    assert run.output.count("bid error") >= 6
    assert (run.folder / "bidder.zip").is_file()


@checks("ppo_pytorch.py", "--steps", "120000")
def _pytorch_finds_a_lie(run):
    assert run.output.startswith("manipulable")
    assert run.interval()[0] > 2


@checks("self_play.py", "--steps", "20000")
def _both_seats_shade_towards_half(run):
    for seat in (0, 1):
        _, distance, gain, _ = run.numbers(f"advertiser {seat}:")
        assert distance < 0.08
        assert gain > 0
    revenue, truthful_revenue = run.numbers("revenue")
    assert revenue < 0.7 * truthful_revenue


@checks("budget_recurrent_ppo.py", "--steps", "200000")
def _pacing_pays_only_with_the_budget(run):
    assert run.numbers("trained, with the budget")[1] > 0
    assert run.numbers("half the value, without it")[2] < 0
    trained, truthful = run.numbers("the budget lasts")
    assert trained > truthful + 3


@checks("rl_zoo.py")
def _the_tuned_file_learns_the_truth(run):
    assert "manipulable" not in run.output
    assert run.numbers("bid error")[0] < 0.06


@checks("record_minari.py", "--episodes", "5")
def _the_dataset_replays(run):
    assert run.numbers("recorded") == [5, 50]
    recorded, replayed = run.numbers("return")
    assert recorded == replayed != 0
    assert list(run.folder.glob("datasets/**/*.hdf5"))


@checks("marketplace_ppo.py", "--steps", "12000", "--campaigns", "64", "--baselines", "pacing")
def _ppo_is_drawn_beside_pacing(run):
    gain, _, utility = run.numbers("PPO over pacing:")
    assert abs(gain) < 0.1 * utility
    assert (run.folder / "marketplace.png").is_file()


@checks("marketplace_offline.py", "--days", "25", "--campaigns", "128")
def _the_imitation_beats_the_datasets_constants(run):
    assert run.numbers("recorded")[0] == 100
    assert min(run.numbers("over 0.3:")[0], run.numbers("over 0.5:")[0]) > 0


@checks("torchrl_ppo.py", "--updates", "10")
def _torchrl_learns_to_shade(run):
    assert run.interval()[0] > 40


@checks("skrl_ippo.py", "--steps", "300")
def _both_of_skrls_policies_are_updated(run):
    assert all(run.numbers(f"advertiser_{agent}:")[0] > 0 for agent in (0, 1))


def _prints_no_nan(run):
    assert run.output.strip()
    assert not re.search(r"\bnan\b", run.output, re.IGNORECASE)


def _case(script):
    heavy = HEAVY_LIBRARIES.search(script.read_text(encoding="utf-8"))
    return pytest.param(script, id=script.name, marks=[pytest.mark.heavy] if heavy else [])


@pytest.mark.parametrize("script", [_case(script) for script in sorted(EXAMPLES.glob("*.py"))])
@pytest.mark.slow
def test_example(script, tmp_path):
    check, arguments = CHECKS.get(script.name, (_prints_no_nan, ()))
    done = subprocess.run(
        [sys.executable, script, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    run = Run(done.stdout, tmp_path)
    _prints_no_nan(run)
    check(run)


@pytest.mark.heavy
def test_the_notebook_runs_and_was_stored_with_what_it_prints(tmp_path):
    cells = json.loads((EXAMPLES / "choose_a_mechanism.ipynb").read_text(encoding="utf-8"))["cells"]
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    (tmp_path / "cells.py").write_text("\n".join("".join(cell["source"]) for cell in cells), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "cells.py"], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("".join(cells[-1]["outputs"][0]["text"]))


def test_every_check_has_its_example():
    assert set(CHECKS) <= {script.name for script in EXAMPLES.glob("*.py")}
