import csv
import json

import pytest

from mab_mech_env import load_result
from mab_mech_env.cli import main
from mab_mech_env.core import m_delta
from mab_mech_env.experiments.claims import CurvePoint, curves, payments, runner
from mab_mech_env.reporting.welfare_curves import plot_welfare

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _one_topic_in_a_scratch_folder(monkeypatch, tmp_path):
    """The claims' own tests run them all."""
    short = {sweep: positions[:2] for sweep, positions in curves.sweeps().items()}
    monkeypatch.setattr(runner, "_TOPICS", {"payments": payments.claims})
    monkeypatch.setattr(curves, "sweeps", lambda: short)
    monkeypatch.chdir(tmp_path)


def test_json_is_the_stored_result_and_each_figure_has_its_data(capsys, tmp_path):
    assert main(["reproduce", "--json", "--seed", "3", "--format", "svg"]) == 0
    output, folder = capsys.readouterr(), tmp_path / "mab-mech-out" / "reproduce"
    document = json.loads(output.out)
    assert document == load_result(folder / "reproduce.json")
    assert (document["seed"], [claim["holds"] for claim in document["claims"]]) == (3, [True] * 3)
    assert "checking payments" in output.err
    for sweep in ("delta", "horizon", "skew"):
        assert "<svg" in (folder / f"welfare-by-{sweep}.svg").read_text(encoding="utf-8")
        rows = csv.DictReader((folder / f"welfare-by-{sweep}.csv").read_text(encoding="utf-8").splitlines())
        assert [float(row["share"]) for row in rows] == [p["share"] for p in document["curves"] if p["sweep"] == sweep]


def test_text_shows_both_forms_of_an_erratum_and_claims_no_proof(capsys):
    assert main(["reproduce"]) == 0
    text = capsys.readouterr().out
    assert "holds  no-positive-transfers" in text
    assert "As printed:" in text
    assert "false all, δ = 0.1: payment on the adverse table: -0.0526316 >= 0" in text
    assert "checks, not proofs" in text


@pytest.mark.parametrize(
    ("broken", "flags", "shown"),
    [
        (lambda declared, resampled, delta: declared, [], "FAILS  rebate-bound"),
        (lambda declared, resampled, delta: declared * float("nan"), ["--json"], '"holds": false'),
    ],
)
def test_a_broken_payment_exits_1_and_still_reports(monkeypatch, capsys, tmp_path, broken, flags, shown):
    monkeypatch.setattr(m_delta.implicit_payment, "__code__", broken.__code__)
    assert main(["reproduce", "--out", "results", *flags]) == 1
    assert shown in capsys.readouterr().out
    assert load_result(tmp_path / "results" / "reproduce.json")["holds"] is False


@pytest.mark.parametrize("flags", [["--format", "gif"], ["--seed", "-1"], ["--out", "file/inside"]])
def test_bad_input_is_one_line_before_any_work(capsys, tmp_path, flags):
    (tmp_path / "file").touch()
    assert main(["reproduce", *flags]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n"), output.err[:6]) == ("", 1, "error:")


def test_the_same_seed_gives_the_same_result():
    first, again, other = (runner.reproduce(seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["claims"] != other["claims"]


def test_a_plot_draws_one_sweep_on_the_axes_given():
    points = [CurvePoint(sweep, at, "all", "implicit", 0.1, at / 4, 0, 0) for sweep, at in (("skew", 2), ("delta", 1))]
    ax = plot_welfare(points, "skew")
    assert ax.lines[0].get_xydata().tolist() == [[2, 0.5]]
    assert plot_welfare(points, "delta", ax=ax) is ax
