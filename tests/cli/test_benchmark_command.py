import csv
import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import mab_mech_env as mme
from mab_mech_env.ads.market_file import save_market
from mab_mech_env.cli import main
from mab_mech_env.reporting.leaderboard import leaderboard_files
from mab_mech_env.reporting.leaderboard_figures import plot_delta_tradeoff, plot_frontier
from mab_mech_env.reporting.standings import ranked

SAMPLE = Path(__file__).parents[1] / "data" / "format-1" / "benchmark.json"
RULES = """
import mab_mech_env as mme
print("loading")

class Broken(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        print("choosing")
        raise KeyError("<b>no such ad</b>")

class Quitter(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        raise SystemExit

class Greedy(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        return bids * 0 + 1
"""


@pytest.fixture(autouse=True)
def out(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("suite.toml").write_text('format = 1\nrules = ["all"]')
    return tmp_path / "mab-mech-out" / "benchmark"


def benchmark(*flags):
    return main(["benchmark", "--suite", "suite.toml", "--workers", "1", *flags])


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.slow
def test_flags_shape_the_grid_and_every_file_is_written(capsys, out):
    grid = ["--rule", "linear", "--payment", "implicit", "--payment", "midr", "--delta", "0.2", "--delta", "0.4"]
    assert benchmark(*grid, "--seed", "7", "--market", "skewed", "--format", "svg", "--json") == 0
    output = capsys.readouterr()
    document = json.loads(output.out)
    assert document == mme.load_result(out / "benchmark.json")
    assert [(row["rule"], row["delta"], row["market"], row["seed"]) for row in document["results"]] == [
        (rule, delta, "skewed", 7) for rule in ("all", "linear") for delta in (0.2, 0.4)
    ]
    assert len(document["left_out"]) == 2
    assert "2 pairs left out" in output.err
    for name in ("benchmark", "frontier", "revenue", "delta-tradeoff"):
        shares = sorted(float(row["welfare_share"]) for row in read_csv(out / f"{name}.csv"))
        assert shares == sorted(row["welfare_share"] for row in document["results"])
    assert all("<svg" in (out / f"{name}.svg").read_text(encoding="utf-8") for name in ("frontier", "delta-tradeoff"))
    page = (out / "benchmark.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 3


@pytest.mark.slow
def test_failing_rules_are_reported_the_others_finish_and_names_stay_text(capfd, out):
    Path("mine.py").write_text(RULES)
    save_market(mme.load_market("demo"), name := "=<i>[red]$^$\x1b.toml")
    flags = ["--market", name, *(f"--rule=mine.py:{rule}" for rule in ("Broken", "Quitter", "Greedy"))]
    assert benchmark(*flags, "--json") == 1
    output = capfd.readouterr()
    rows = json.loads(output.out)["results"]
    assert [row["verdict"] for row in rows] == ["no-gain-found", "error", "error", "error"]
    assert "probabilities()" in rows[3]["reason"]
    assert 'mine.py", line 8, in probabilities' in output.err
    assert "error in 1 cell of mine.py:Broken: KeyError" in output.err
    assert len(list(out.glob("cells/*.json"))) == 1

    assert benchmark(*flags) == 1
    output = capfd.readouterr()
    assert "=<i>[red]$^$\\x1b.toml, 1,000 rounds:" in output.out
    assert "\x1b" not in output.out + output.err
    assert max(map(len, output.out.splitlines())) <= 100
    assert read_csv(out / "benchmark.csv")[0]["market"] == f"'{name}"
    page = (out / "benchmark.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;no such ad" in page, "<b>no such" in page, "<i>" in page) == (True, False, False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "suite.toml/results"], "cannot write to the folder"),
        (["--quick"], "--quick or --suite"),
        (["--suite", "missing.toml"], "cannot read missing.toml"),
        (["--suite", "quik"], "did you mean 'quick'"),
        (["--rule", "greedy,explor=3"], "did you mean 'explore'"),
        (["--market", "dem"], "did you mean 'demo'"),
        (["--delta", "0"], "delta must be"),
        (["--seed", "-1"], "seed must be"),
        (["--workers", "0"], "workers must be"),
        (["--scheduler", " "], "scheduler must be"),
        (["--format", "gif"], "unknown format"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(capsys, out, flags, message):
    assert benchmark(*flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not out.exists()


def row(rule, verdict, gain, welfare, **others):
    place = {"market": "m", "horizon": 10, "payment": "implicit", "delta": 0.1, "seed": 0, "payment_std": 1.0}
    measures = {"verdict": verdict, "gain": gain, "regret_share": gain and gain / 10, "welfare_share": welfare}
    flags = {"ceiling": False, "monotonicity": "no-violation-found", "converged": None}
    return place | {"rule": rule} | flags | measures | others


ROWS = [
    row("told", "no-gain-found", 0.0, 1.0, ceiling=True),
    row("broken", "error", None, None),
    row("worst", "manipulable", 5.0, 0.8),
    row("tempting", "no-gain-found", 0.0, 0.9),
    row("tempting", "manipulable", 1.0, 0.9, seed=1),
    row("unknown", "inconclusive", 0.0, 1.0),
    row("lucky", "no-gain-found", 0.0, 0.65, monotonicity="violated"),
    row("poor", "no-gain-found", 0.0, 0.5),
    row("good", "no-gain-found", 0.001, 0.7),
    row("good", "no-gain-found", 0.0, 0.6, delta=0.3, payment_std=0.5),
]


def test_ranking_takes_the_worst_seed():
    (points,) = ranked(ROWS).values()
    assert " ".join(point["rule"] for point in points) == "good good poor lucky unknown tempting worst broken told"


def test_plots_draw_the_frontier_and_the_delta_lines_on_the_given_axes():
    left, right = Figure().subplots(1, 2)
    assert plot_frontier(ROWS, ax=left) is left
    assert left.lines[-1].get_xydata()[:-1].tolist() == [[0, 0.7], [0.1, 0.9]]
    assert plot_delta_tradeoff(ROWS, market="m", horizon=10, ax=right) is right
    assert right.lines[0].get_xydata().tolist() == [[1, 0.7], [0.5, 0.6]]
    with pytest.raises(ValueError, match="the rows hold m, 10 rounds"):
        plot_frontier(ROWS, market="other")


def test_a_stored_result_of_format_1_still_makes_a_page():
    assert (
        '<td class="manipulable" data-column="lying here">'
        in leaderboard_files(mme.load_result(SAMPLE), "svg")["benchmark.html"]
    )
