"""The commands, as a script written against 1.0.0 calls them. Never edit this file."""

import csv
import json
import shlex
import subprocess
import sys
from importlib.metadata import entry_points

import distributed
import openpyxl
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

# Every impression is clicked. Under `random` with first prices, bidding 0 saves ten times the value.
SURE = mme.Market([0.8, 0.4], [1, 1], [0, 1], 20)
GAMEABLE = "--rule random --payment first-price"
SIGNATURES = {"png": b"\x89PNG", "svg": b"<svg", "pdf": b"%PDF"}

VERDICT = {
    *("verdict", "reason", "notes", "gain", "gain_low", "gain_high", "truthful_utility", "click_value", "tolerance"),
    *("confidence", "max_gain", "episodes", "episodes_needed", "rule", "payment", "delta", "advertiser"),
    "advertiser_name",
}
AUDIT = {"values", "best_bids", "exact", "mean_gain", "mean_gain_low", "mean_gain_high", "fault"}
AUDIT_PARTS = {
    "search": {"structured_lies", "space_filling_points", "ads_moved_singly", "optimiser", "types", "episodes"}
    | {"finished"},
    "checks": {"individually_rational", "least_utility", "no_positive_transfers", "payment_std", "rebate_chance"}
    | {"mean_payment", "mean_payment_low", "mean_payment_high", "largest_rebate"},
    "cycle": {"verdict", "advertiser", "bids", "weight", "weight_low", "weight_high", "regret_floor", "click_table"}
    | {"settled", "episodes"},
}
PROBE = {"bid_error", "algo", "steps", "curve", "settings", "policy"}
COLUMNS = {
    *("rule", "payment", "market", "horizon", "delta", "seed", "ceiling", "verdict", "gain", "gain_low", "gain_high"),
    *("regret_share", "advertiser", "tolerance", "monotonicity", "regret_floor", "fault", "welfare_share"),
    *("welfare_share_se", "revenue", "revenue_low", "revenue_high", "payment_std", "episodes", "reason"),
}
RULES = {
    **{name: {"explore"} for name in ("random", "linear", "all", "proportional")},
    **{name: {"explore", "reserve"} for name in ("highest-bid", "oracle")},
    **{name: {"width"} for name in ("ucb1", "newcb")},
    **{name: set() for name in ("all-dummy", "thompson")},
    "thinned-softmax": {"explore", "sharpness"},
    "quality-score": {"exponent", "explore", "reserve"},
    "greedy": {"explore", "bonus", "reserve"},
    "epsilon-greedy": {"epsilon"},
    "subsample": {"inner"},
}
BROKEN_RULE = """
import mab_mech_env as mme


class Broken(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        raise RuntimeError("unfinished")
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds `sure.toml`. Returns what it prints, parsed if that is JSON."""
    monkeypatch.chdir(tmp_path)
    mme.save_market(SURE, "sure.toml")

    def run(line, status=0):
        capsys.readouterr()
        assert main(shlex.split(line)) == status
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line and "--help" not in line else printed

    return run


@pytest.fixture(scope="module")
def scheduler():
    # A worker in this process starts at once, and need not import PyTorch again.
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        yield cluster.scheduler_address


def assert_stored(result, folder, command):
    assert (result["command"], result["version"]) == (command, mme.__version__)
    assert result["format"] >= 1
    assert mme.load_result(folder / f"{command}.json") == result
    assert mme.load_result(path=str(folder / f"{command}.json")) == result


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_figure(path):
    assert SIGNATURES[path.suffix[1:]] in path.read_bytes()[:500]
    assert table(path.with_suffix(".csv"))


def test_the_module_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "mab_mech_env", "--version"], capture_output=True, text=True)
    assert done.returncode == 0
    assert mme.__version__ in done.stdout


def test_the_installed_command():
    (script,) = entry_points(group="console_scripts", name="mab-mech")
    assert script.load()(["--version"]) == 0


@pytest.mark.parametrize("command", ["probe", "audit", "simulate", "reproduce", "benchmark", "import", "list"])
def test_help(run, command):
    assert command in run("--help")
    assert "--json" in run(f"{command} --help")
    assert "--json" in run(f"{command} -h")


def test_list(run):
    listed = run("list --json")
    assert listed.keys() >= {"format", "version"}
    rules, payments, presets = ({one["name"]: one for one in listed[kind]} for kind in ("rules", "payments", "presets"))
    for name, options in RULES.items():
        assert rules[name].keys() >= {"guarantee", "summary"}
        assert rules[name]["options"].keys() >= options
    uses_delta = {"implicit": True, "midr": True, "first-price": False, "second-price": False, "none": False}
    assert {name: payments[name]["uses_delta"] for name in uses_delta} == uses_delta
    assert presets.keys() >= {"demo", "single-advertiser", "one-ad-each", "skewed", "low-ctr", "ipinyou"}
    assert presets["demo"].items() >= {"ads": 4, "advertisers": 2, "horizon": 1000, "max_bid": 1}.items()
    assert all(isinstance(one["summary"], str) for one in (payments["none"], presets["demo"]))
    assert "thinned-softmax" in run("list")


def test_simulate_with_every_flag(run, tmp_path):
    result = run(
        "simulate --market sure.toml --rule highest-bid --rule greedy,explore=8 --payment first-price --delta 0.2 "
        "--advertiser 1 --bids 0.9 --episodes 1e2 --seed 3 --out here --format svg --json"
    )
    assert_stored(result, tmp_path / "here", "simulate")
    assert_figure(tmp_path / "here" / "simulate.svg")
    assert (result["seed"], mme.load_market(result["market"])) == (3, SURE)
    settings = {"rules": ["highest-bid", "greedy,explore=8"], "payment": "first-price", "delta": 0.2}
    assert result["settings"].items() >= (settings | {"advertiser": 1, "episodes": 100, "bids": [0.8, 0.9]}).items()
    first, second = result["results"]
    assert first.items() >= {"rule": "highest-bid", "payment": "first-price", "episodes": 100}.items()
    assert first.keys() >= {"delta", "notes", "rebate_size", "rebate_size_se"}
    assert (first["best_welfare"], second["welfare"]) == pytest.approx((16, 4 * 0.8 + 16 * 0.4))
    (seat,) = first["advertisers"]
    assert seat.keys() >= {"rebate_size", "rebate_size_se"}
    assert (seat["advertiser"], seat["name"]) == (1, "advertiser 1")
    shared = {"clicks": 20, "utility": -10, "rebate_chance": 0}
    totals = {"welfare": 8, "revenue": 18, "welfare_share": 0.5}
    for record, means in ((first, shared | totals), (seat, shared | {"value": 8, "payment": 18})):
        assert {name: record[name] for name in means} == pytest.approx(means)
        assert record.keys() >= {f"{name}_se" for name in means}


def test_simulate_with_the_defaults(run, tmp_path):
    assert run("simulate --bids 0.1,0.2,0.3,0.4")
    assert_figure(tmp_path / "mab-mech-out" / "simulate" / "simulate.png")
    result = mme.load_result("mab-mech-out/simulate/simulate.json")
    assert (result["seed"], mme.load_market(result["market"])) == (0, mme.load_market("demo"))
    settings = {"rules": ["all"], "payment": "implicit", "delta": 0.1, "bids": [0.1, 0.2, 0.3, 0.4]}
    assert result["settings"].items() >= settings.items()


def test_audit_with_every_flag(run, tmp_path):
    result = run(
        f"audit --market sure.toml {GAMEABLE} --delta 0.2 --advertiser 1 --values uniform --rival-values uniform "
        "--no-exact --tolerance 0.25 --confidence 0.9 --max-episodes 500000 --max-gain 2% --seed 3 --out here --json",
        status=1,
    )
    assert_stored(result, tmp_path / "here", "audit")
    assert "<html" in (tmp_path / "here" / "audit.html").read_text(encoding="utf-8")
    assert (result["seed"], mme.load_market(result["market"])) == (3, SURE)
    assert result["repeat"].startswith("mab-mech audit")
    asked = {"payment": "first-price", "delta": 0.2, "advertiser": 1, "exact": False, "tolerance": 0.25}
    settings = {"market": "sure.toml", "rule": ["random"], "values": "uniform", "rival_values": "uniform"}
    settings |= {"confidence": 0.9, "max_episodes": 500_000, "bidder": None, "require_truthful": False}
    assert result["settings"].items() >= (asked | settings).items()
    assert "max_gain" in result["settings"]
    (report,) = result["results"]
    assert report.keys() >= VERDICT | AUDIT
    assert report.items() >= asked.items()


def test_audit_passes_a_truthful_mechanism(run, tmp_path):
    assert "no-gain-found" in run("audit --exact --require-truthful")
    assert (tmp_path / "mab-mech-out" / "audit" / "audit.html").is_file()
    reports = mme.load_result("mab-mech-out/audit/audit.json")["results"]
    assert [(report["rule"], report["advertiser"]) for report in reports] == [("all", 0), ("all", 1)]


@pytest.mark.parametrize(("gate", "status"), [("", 0), ("--require-truthful", 1), ("--max-gain 9", 0)])
def test_audit_gates(run, gate, status):
    (report,) = run(f"audit --market sure.toml {GAMEABLE} --advertiser 0 {gate} --json", status)["results"]
    assert (report["verdict"], report["gain"]) == ("manipulable", pytest.approx(8, abs=0.1))
    for part, keys in AUDIT_PARTS.items():
        assert report[part].keys() >= keys


@pytest.mark.parametrize("bidder", ["strategy.py:shade", "shading,factor=0.5"])
def test_audit_a_given_bidder(run, tmp_path, bidder):
    (tmp_path / "strategy.py").write_text("def shade(values):\n    return 0.5 * values\n", encoding="utf-8")
    line = f"audit --market sure.toml {GAMEABLE} --rule linear --bidder {bidder} --max-episodes 20000 --json"
    first, second = run(line)["results"]
    assert first.keys() >= VERDICT
    assert (first["rule"], second["rule"], first["advertiser"]) == ("random", "linear", 0)
    assert (first["gain"], first["bid_error"]) == pytest.approx((2.5, 0.25), rel=0.25)


def test_probe_with_every_flag(run, tmp_path):
    result = run(
        f"probe --market sure.toml {GAMEABLE} --delta 0.2 --advertiser 1 --values market --reward realized --algo a2c "
        "--steps 64 --tolerance 0.25 --confidence 0.9 --max-episodes 2000 --seed 3 --out here --format pdf --json"
    )
    assert_stored(result, tmp_path / "here", "probe")
    assert_figure(tmp_path / "here" / "probe.pdf")
    assert (result["seed"], result["self_play"], mme.load_market(result["market"])) == (3, [], SURE)
    asked = {"payment": "first-price", "delta": 0.2, "advertiser": 1, "algo": "a2c", "tolerance": 0.25}
    settings = {"rules": ["random"], "values": "market", "reward": "realized", "steps": 64, "confidence": 0.9}
    assert result["settings"].items() >= (asked | settings | {"max_episodes": 2000, "self_play": False}).items()
    (report,) = result["results"]
    assert report.keys() >= VERDICT | PROBE
    assert report.items() >= asked.items()
    assert report["curve"][0].keys() >= {"steps", "gain", "bid_error"}
    line = f"audit --market sure.toml --advertiser 1 --values market --bidder here/{report['policy']}"
    (judged,) = run(f"{line} --max-episodes 2000 --json")["results"]
    assert judged["bid_error"] == pytest.approx(report["bid_error"], abs=1e-5)


def test_probe_with_self_play(run, tmp_path):
    assert run(f"probe --self-play --market sure.toml {GAMEABLE} --steps 64 --max-episodes 2000")
    folder = tmp_path / "mab-mech-out" / "probe"
    assert_figure(folder / "probe.png")
    result = mme.load_result(folder / "probe.json")
    assert result["settings"].items() >= {"algo": "ppo", "reward": "paired", "values": "uniform"}.items()
    assert [seat["advertiser"] for seat in result["results"]] == [0, 1]
    for seat in result["results"]:
        assert seat.keys() >= VERDICT | PROBE | {"deviation_gain", "deviation_gain_low", "deviation_gain_high"}
        assert (folder / seat["policy"]).is_file()
    (game,) = result["self_play"]
    assert game.keys() >= {"rule", "revenue", "revenue_error"}
    for name in ("welfare", "truthful_welfare", "truthful_revenue"):
        assert abs(game[name] - 10) <= 6 * game[f"{name}_error"] + 1e-3


def test_reproduce_takes_its_flags(run):
    # The checks are slow, so they run once, from Python. An unknown flag is an error even beside --help.
    assert "--format" in run("reproduce --seed 1 --out here --format svg --json --help")


def test_benchmark_with_every_flag(run, tmp_path, scheduler):
    (tmp_path / "small.toml").write_text("format = 1\nrevision = 2\nlearner_steps = 64\n", encoding="utf-8")
    result = run(
        f"benchmark --suite small.toml {GAMEABLE} --payment implicit --market sure.toml --delta 0.2 --delta 0.4 "
        f"--seed 3 --confidence 0.9 --max-episodes 100000 --learners --scheduler {scheduler} --out here --format svg "
        "--json"
    )
    folder, rows = tmp_path / "here", result["results"]
    assert_stored(result, folder, "benchmark")
    assert result["suite"].items() >= {"name": "small", "revision": 2}.items()
    settings = {"confidence": 0.9, "max_episodes": 100_000, "learners": True, "learner_steps": 64}
    assert result["settings"].items() >= settings.items()
    assert 0 < result["settings"]["risk_per_cell"] < 0.1
    assert (result["left_out"], mme.load_market(result["markets"][rows[0]["market"]])) == ([], SURE)
    cells = {(row["payment"], row["delta"], row["seed"]): row for row in rows}
    assert cells.keys() == {("first-price", None, 3), ("implicit", 0.2, 3), ("implicit", 0.4, 3)}
    learned = {
        f"{algo}_{part}" for algo in ("ppo", "a2c", "sac") for part in ("share", "gain", "gain_low", "gain_high")
    }
    assert cells["first-price", None, 3].keys() >= COLUMNS | learned
    assert [row.keys() >= COLUMNS for row in table(folder / "benchmark.csv")] == [True] * 3
    assert "<html" in (folder / "benchmark.html").read_text(encoding="utf-8")
    assert_figure(folder / "frontier.svg")
    assert_figure(folder / "delta-tradeoff.svg")
    assert any((folder / "cells").iterdir())


def test_benchmark_exits_1_if_a_cell_fails(run, tmp_path):
    (tmp_path / "unfinished.py").write_text(BROKEN_RULE, encoding="utf-8")
    (tmp_path / "small.toml").write_text('format = 1\nrules = ["random"]\nmarkets = ["sure.toml"]\n', encoding="utf-8")
    assert "no-gain-found" in run("benchmark --suite small.toml --rule unfinished.py:Broken --workers 1", status=1)
    folder = tmp_path / "mab-mech-out" / "benchmark"
    rows = mme.load_result(folder / "benchmark.json")["results"]
    assert {row["rule"]: row["verdict"] for row in rows} == {"random": "no-gain-found", "unfinished.py:Broken": "error"}
    assert_figure(folder / "frontier.png")


@pytest.mark.parametrize("name", ["quick", "full"])
def test_the_named_suites(run, scheduler, name):
    # Few rules fit this payment, which keeps the run short whatever else the suites come to hold.
    flags = f"--payment midr --market sure.toml --delta 0.5 --max-episodes 1000 --scheduler {scheduler} --format svg"
    result = run(f"benchmark {'--quick' if name == 'quick' else ''} {flags} --json")
    assert result["suite"]["name"] == name
    assert result["left_out"]
    keywords = {"payments": ["midr"], "markets": ["sure.toml"], "deltas": [0.5], "max_episodes": 1000}
    rows = mme.benchmark(name, out="mab-mech-out/benchmark", scheduler=scheduler, progress=print, **keywords)
    assert [row["rule"] for row in rows] == [row["rule"] for row in result["results"]] != []


def test_import_with_every_flag(run, tmp_path):
    (tmp_path / "report.csv").write_text(
        "Campaign;Keyword;Impressions;Taps;Cost;Conv. value\n"
        "Łódź;boots;900;100;1.200;5\nŁódź;tents;400;20;60;5\nBrno;ropes;200;5;1;5\nBrno;pegs;10;5;1;5\n",
        encoding="cp1250",
    )
    line = "import report.csv --column clicks=Taps --column revenue= --encoding cp1250 --no-shrink"
    result = run(f"{line} --decimal comma --top 2 --horizon 1e3 --out sure.toml --force --json")
    sums = {"impressions": 1510, "clicks": 130, "rows": 4, "ads": 2, "advertisers": 1, "horizon": 1000, "max_bid": 24}
    assert result.items() >= (sums | {"out": "sure.toml", "value_source": "cost"}).items()
    assert result.keys() >= {"format", "version", "notes"}
    assert result["columns"]["clicks"] == "Taps"
    market = mme.load_market("sure.toml")
    assert (market.values.tolist(), list(market.advertiser_names)) == ([12, 3], ["Łódź"])
    assert run(f"{line} --decimal point --min-impressions 11 --out other.toml")
    assert mme.load_market("other.toml").values == pytest.approx([0.012, 3, 0.2])


def test_a_workbook_is_imported_or_used_as_a_market(run):
    book = openpyxl.Workbook()
    for title, clicks in (("May", 10), ("June", 20)):
        sheet = book.create_sheet(title)
        sheet.append(["Keyword", "Impressions", "Clicks", "Cost"])
        sheet.append(["boots", 100, clicks, 5])
    book.save("report.xlsx")
    assert run("import report.xlsx --sheet June --out june.toml --json")["clicks"] == 20
    assert run("audit --market report.xlsx --bidder truthful --max-episodes 100 --json")["market"]["ctrs"] == [0.1]
