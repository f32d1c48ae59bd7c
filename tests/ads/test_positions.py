"""Positions in markets, files, imports and presets."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

DATA = Path(__file__).parents[1] / "data"
REPORT = Path(__file__).parents[1] / "importing" / "data" / "google_by_device.csv"
DEMO = mme.load_market("demo")
BAD = [
    ([1, 0.4, 0.6], "must not rise.*0.4 is followed by 0.6"),
    ([], "empty"),
    ([0.9, 0.5], "must start at 1.*0.9"),
    ([200, 100], "must start at 1.*200"),
    ([1, 0], r"positions\[1\] must be .*above 0"),
    ([1, -0.5], r"positions\[1\]"),
    ([1, float("nan")], r"positions\[1\]"),
]


@pytest.mark.parametrize(("positions", "message"), [*BAD, (3, "one number per slot"), ("1,0.5", "array of numbers")])
def test_bad_positions_are_refused(positions, message):
    with pytest.raises(ValueError, match=message):
        DEMO.replace(positions=positions)


@pytest.mark.parametrize(("positions", "message"), [*BAD, ('"top"', "'positions' should be a valid list")])
def test_a_file_with_bad_positions_is_named(positions, message, tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(f"format = 1\nhorizon = 9\npositions = {positions}\n[[ads]]\nadvertiser = 0\nvalue = 1\nctr = 1")
    with pytest.raises(ValueError, match=f"market.toml: .*{message}"):
        mme.load_market(path)


def test_the_best_welfare_places_the_ads_in_order_and_leaves_spare_slots_empty():
    assert DEMO.replace(positions=[1, 0.5]).best_welfare == pytest.approx(560 + 150)
    assert DEMO.replace(positions=[1, 1, 1, 0.5, 0.5, 0.1]).best_welfare == pytest.approx(560 + 300 + 270 + 120)


def test_positions_survive_every_copy(tmp_path):
    market = DEMO.replace(positions=[1, 2 / 3, 0.1])
    mme.save_market(market, tmp_path / "market.toml")
    copies = [mme.Market(**market.to_dict()), pickle.loads(pickle.dumps(market)), market.replace(horizon=1000)]
    assert all(copy == market != DEMO for copy in [*copies, mme.load_market(tmp_path / "market.toml")])
    assert not any(copy.positions.flags.writeable for copy in copies)
    assert market.with_clones([0], 2).positions.tolist() == [1, 2 / 3, 0.1]


def test_a_market_that_1_0_0_pickled_has_one_slot():
    market = DEMO.replace(positions=[1])
    unpickled = mme.Market.__new__(mme.Market)
    unpickled.__setstate__({name: part for name, part in vars(DEMO).items() if name != "positions"})
    assert unpickled == market == DEMO


def test_the_stored_sample_opens():
    assert mme.load_market(DATA / "format-1" / "market-with-positions.toml") == mme.load_market("search")


def test_retail_is_the_one_slot_file_with_positions():
    assert mme.load_market("retail") == mme.load_market(DATA / "retail.toml").replace(positions=[1, 0.6, 0.4])


def test_a_bare_preset_name_means_the_preset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("search", "demo"):
        mme.save_market(DEMO.replace(horizon=7), name)
    assert [mme.load_market(name).horizon for name in ("search", "demo", "./search")] == [10**6, 1000, 7]


def test_import_takes_positions_and_says_what_it_assumed(tmp_path, capsys):
    assert main(["import", str(REPORT), "--out", str(tmp_path / "m.toml"), "--positions", "1, .6,0.4"]) == 0
    assert "click rates are those of the top slot" in capsys.readouterr().err
    assert mme.load_market(tmp_path / "m.toml") == mme.load_market(REPORT).replace(positions=[1, 0.6, 0.4])


@pytest.mark.parametrize(("text", "message"), [("", "empty"), ("1;0.5", "separated by commas"), ("1,2", "not rise")])
def test_import_refuses_bad_positions_and_writes_nothing(text, message, tmp_path, capsys):
    assert main(["import", str(REPORT), "--out", str(tmp_path / "m.toml"), "--positions", text]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("rule", ["newcb", "subsample,inner=greedy"])
def test_a_rule_for_one_slot_is_refused_by_name(rule):
    with pytest.raises(ValueError, match=f"rule {rule} needs one slot, and this market has 3"):
        mme.simulate(mme.make_mechanism(rule), "search")


def test_click_tables_need_one_slot():
    market = DEMO.replace(horizon=2, positions=[1, 0.5])
    with pytest.raises(ValueError, match="click table needs one slot"):
        mme.simulate(mme.make_mechanism(), market, click_table=np.ones((4, 2)))
    with pytest.raises(ValueError, match="ex-post check needs one slot"):
        mme.check_monotonicity("all", market, ex_post=True)
