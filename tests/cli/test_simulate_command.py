import csv
import json

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.ads.market_file import save_market
from mab_mech_env.cli import main
from mab_mech_env.experiments.summary import summarize
from mab_mech_env.reporting import summary_figures
from mab_mech_env.reporting.summary_figures import plot_advertisers, plot_totals
from mab_mech_env.reporting.summary_tables import MOST_ADVERTISERS, shown_advertisers

DEMO = mme.load_market("demo")


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "mab-mech-out" / "simulate"


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(summary_figures, "summary_files", lambda *arguments: {})


def simulate(capsys, *flags):
    assert main(["simulate", "--episodes", "2e3", *flags]) == 0
    return capsys.readouterr()


def test_json_is_the_stored_result_and_is_enough_to_repeat_the_run(capsys, folder):
    flags = ["--rule", "linear", "--rule", "greedy,explore=8", "--delta", "0.3", "--seed", "5", "--json"]
    document = json.loads(simulate(capsys, *flags).out)
    assert document == mme.load_result(folder / "simulate.json")
    assert [result["rule"] for result in document["results"]] == ["linear", "greedy,explore=8"]
    for result in document["results"]:
        mechanism = mme.make_mechanism(result["rule"], payment=result["payment"], delta=result["delta"])
        market, bids = document["market"], document["settings"]["bids"]
        assert summarize(mechanism, market, bids, episodes=2000, seed=document["seed"], smooth=True).to_dict() == result
        for name in ("welfare", "welfare_share", "revenue", "utility", "rebate_chance", "rebate_size"):
            assert result[f"{name}_se"] > 0
    assert (folder / "simulate.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((folder / "simulate.csv").read_text(encoding="utf-8").splitlines()))
    assert (len(rows), float(rows[0]["value"])) == (6, document["results"][0]["welfare"])


@pytest.mark.parametrize("bids", ["0.1,0.2", "0.9,0.7,0.1,0.2"])
def test_one_advertiser_with_its_own_bids_or_everyones(capsys, undrawn, bids):
    document = json.loads(simulate(capsys, "--advertiser", "1", "--bids", bids, "--json").out)
    [result] = document["results"]
    assert (result["rule"], document["settings"]["bids"]) == ("all", [0.9, 0.7, 0.1, 0.2])
    assert [account["advertiser"] for account in result["advertisers"]] == [1]


def test_a_tiny_delta_is_flagged(capsys):
    output = simulate(capsys, "--delta", "1e-9", "--format", "pdf")
    assert "?" in output.out
    assert "Rebates are too rarely sampled" in output.err


def test_names_stay_text_and_large_sums_are_scaled(capsys, folder):
    names = ["=1+1 [bold]x[/bold]", "$\\nosuch{$ \x1b[31m\n"]
    save_market(DEMO.replace(values=DEMO.values * 1e9, max_bid=1e9, advertiser_names=names), "market.toml")
    text = simulate(capsys, "--market", "market.toml", "--format", "svg").out
    assert names[0] in text
    assert "\\x1b[31m\\n" in text
    assert "Money is in units of 1,000,000,000." in text
    assert "nosuch" in (folder / "simulate.svg").read_text(encoding="utf-8")
    rows = list(csv.DictReader((folder / "simulate.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["name"] for row in rows] == ["", f"'{names[0]}", "$\\nosuch{$ \\x1b[31m\\n"]


def test_of_many_advertisers_the_largest_are_drawn_on_a_scale_that_shows_them():
    values = np.geomspace(1e-6, 1, 80)
    summaries = [summarize(mme.make_mechanism("random"), mme.Market(values, [1] * 80, range(80), 10**6), episodes=200)]
    assert shown_advertisers(summaries) == list(range(80 - MOST_ADVERTISERS, 80))
    ax = plot_advertisers(summaries, "value")
    assert (len(ax.get_yticks()), ax.get_xscale()) == (MOST_ADVERTISERS, "symlog")
    assert plot_totals(summaries, "payment").get_title() == "revenue"


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--episodes", "0"], "episodes"),
        (["--episodes", "2.5"], "episodes"),
        (["--bids", "high"], "--bids"),
        (["--bids", "0.1,0.2"], "length 4"),
        (["--bids", "0.1,0.2,0.3,nan"], "bids[3]"),
        (["--bids", "0.1", "--advertiser", "0"], "advertiser 0 (2)"),
        (["--bids", "0.1,2", "--advertiser", "0"], "max_bid"),
        (["--advertiser", "2"], "advertiser"),
        (["--rule", "all", "--rule", "all,explore=5000"], "horizon"),
        (["--payment", "second-price"], "score rule"),
        (["--delta", "0"], "delta"),
        (["--seed", "-1"], "seed"),
        (["--format", "gif"], "format"),
        (["--out", "file/inside"], "cannot write"),
    ],
)
def test_bad_input_is_one_line_before_any_work(capsys, tmp_path, folder, flags, named):
    (tmp_path / "file").touch()
    assert main(["simulate", *flags]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert named in output.err
    assert not folder.exists()
