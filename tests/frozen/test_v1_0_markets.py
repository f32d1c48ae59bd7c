"""Markets and imports, as a program written against 1.0.0 uses them. Never edit this file."""

import pickle
import tomllib

import numpy as np
import openpyxl
import pytest

import mab_mech_env as mme

NAMES = {
    *("Market", "load_market", "save_market", "import_report", "make_mechanism", "simulate", "expected"),
    *("NotExactError", "transform", "TwoPhaseRule", "ScoreRule", "SequentialRule", "Payment", "Setting", "Outcome"),
    *("make_sb3_env", "parallel_env", "parallel_vec_env", "make_bidder", "audit", "check_monotonicity"),
    *("evaluate_bidder", "probe", "self_play", "benchmark", "reproduce", "load_result", "plot_frontier"),
    *("plot_delta_tradeoff", "plot_welfare", "plot_gains", "plot_bids", "plot_learning"),
}
ARGUMENTS = {
    "values": [2.0, 1.0, 3.0],
    "ctrs": [0.5, 0.25, 0.125],
    "owners": [1, 0, 1],
    "horizon": 80,
    "max_bid": 4.0,
    "quality": [1.0, 2.0, 3.0],
    "ad_names": ["boots", "tents", "ropes"],
    "advertiser_names": ["Alder", "Birch"],
}
REPORT = """Campaign,Ad group,Keyword,Impr.,Clicks,Cost,Conv. value,Quality Score
North,Gear,boots,1000,100,50,200,7
North,Gear,tents,400,20,30,60,5
South,Gear,ropes,10,5,1,5,3
"""


@pytest.fixture
def report(tmp_path):
    path = tmp_path / "report.csv"
    path.write_text(REPORT, encoding="utf-8")
    return path


def test_the_public_names():
    assert set(mme.__all__) >= NAMES
    assert set(dir(mme)) >= NAMES
    assert all(callable(getattr(mme, name)) for name in [*NAMES, "GainCallback"])
    assert callable(mme.testing.assert_truthful)
    assert int(mme.__version__.split(".")[0]) >= 1
    assert issubclass(mme.NotExactError, ValueError)


def test_a_market_holds_its_arguments():
    market = mme.Market(**ARGUMENTS)
    for name, given in ARGUMENTS.items():
        assert np.array_equal(getattr(market, name), given)
        assert market.to_dict()[name] == given
    assert (market.values.dtype, market.ctrs.dtype, market.owners.dtype) == (np.float64, np.float64, np.int64)
    assert (market.n_ads, market.n_advertisers, market.best_welfare) == (3, 2, 80)
    assert market.ads_of(1).tolist() == [0, 2]
    assert market.ads_of(advertiser=0).tolist() == [1]


def test_a_markets_defaults():
    market = mme.Market([0.5, 0.25], np.array([1, 0.5]), (0, 1), 10)
    assert (market.values.tolist(), market.ctrs.tolist(), market.owners.tolist()) == ([0.5, 0.25], [1, 0.5], [0, 1])
    assert (market.horizon, market.max_bid, market.quality.tolist()) == (10, 1, [1, 1])
    assert list(market.ad_names) == ["ad 0", "ad 1"]
    assert list(market.advertiser_names) == ["advertiser 0", "advertiser 1"]


def test_a_market_is_a_value():
    market = mme.Market(**ARGUMENTS)
    assert len({market, mme.Market(**market.to_dict()), pickle.loads(pickle.dumps(market))}) == 1
    longer = market.replace(horizon=160, advertiser_names=["Cedar", "Elm"])
    assert (longer.best_welfare, longer.advertiser_names[1], market.horizon) == (160, "Elm", 80)
    assert longer != market
    assert market.replace(owners=[0, 1, 2]).n_advertisers == 3
    assert mme.load_market("demo").replace(**ARGUMENTS) == market


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("demo", (4, 2, 1000)),
        ("single-advertiser", (4, 1, 1000)),
        ("one-ad-each", (4, 4, 1000)),
        ("skewed", (6, 2, 10**4)),
        ("low-ctr", (6, 3, 10**7)),
        ("ipinyou", (9, 9, 10**7)),
    ],
)
def test_presets(name, size):
    market = mme.load_market(name)
    assert (market.n_ads, market.n_advertisers, market.horizon) == size


def test_the_demo_markets_numbers():
    demo = mme.load_market("demo")
    assert (demo.values.tolist(), demo.ctrs.tolist()) == ([0.9, 0.7, 0.5, 0.6], [0.3, 0.8, 0.6, 0.4])
    assert (demo.owners.tolist(), demo.max_bid) == ([0, 0, 1, 1], 1)


def test_every_form_of_a_market_loads(tmp_path):
    market, path = mme.Market(**ARGUMENTS), tmp_path / "market.toml"
    mme.save_market(mme.load_market("demo"), str(path))
    mme.save_market(market=market, path=path)
    for form in (market, ARGUMENTS, market.to_dict(), path, str(path)):
        assert mme.load_market(market=form) == market
    stored = tomllib.loads(path.read_text(encoding="utf-8"))
    assert stored.keys() >= {"format", "version", "horizon", "max_bid", "ads"}
    assert stored["ads"][1].keys() >= {"name", "advertiser", "value", "ctr", "quality"}


def test_a_market_file_written_by_hand(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(
        'format = 1\nversion = "1.0.0"\nhorizon = 50_000\nmax_bid = 4.0\nadvertisers = ["Alder", "Birch"]\n'
        '[[ads]]\nname = "boots"\nadvertiser = "Birch"\nvalue = 0.9\nctr = 0.05\n'
        "[[ads]]\nadvertiser = 0\nvalue = 2.0\nctr = 0.02\nquality = 7\n",
        encoding="utf-8",
    )
    names = {"ad_names": ["boots", "ad 1"], "advertiser_names": ["Alder", "Birch"]}
    market = mme.Market([0.9, 2], [0.05, 0.02], [1, 0], 50_000, max_bid=4, quality=[1, 7], **names)
    assert mme.load_market(path) == market


def test_an_imported_report(report):
    imported = mme.import_report(report, shrink=False)
    assert (imported.impressions, imported.clicks, imported.rows) == (1410, 125, 3)
    assert (imported.columns["clicks"], imported.columns["revenue"]) == ("Clicks", "Conv. value")
    assert imported.value_source == "revenue"
    assert {type(note) for note in imported.notes} == {str}
    market = imported.market
    assert market.values == pytest.approx([2, 3, 1])
    assert market.ctrs == pytest.approx([0.1, 0.05, 0.5])
    assert market.quality == pytest.approx([7, 5, 3])
    assert (market.owners.tolist(), list(market.advertiser_names)) == ([0, 0, 1], ["North", "South"])
    assert (market.horizon, market.max_bid) == (1410, 6)
    assert mme.load_market(report) == mme.import_report(report).market


def test_narrowing_an_import(report):
    assert mme.import_report(path=str(report), top=1, shrink=False).market.values == pytest.approx([2])
    assert mme.import_report(report, min_impressions=11, shrink=False).market.values == pytest.approx([2, 3])
    assert mme.import_report(report, horizon=77).market.horizon == 77
    assert mme.import_report(report, columns={"revenue": ""}, shrink=False).market.values == pytest.approx(
        [0.5, 1.5, 0.2]
    )


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ({"campaign": "c", "group": "g", "keyword": "k", "impressions": 40, "clicks": 10, "revenue": 30}, 3),
        ({"advertiser": "a", "ad": "b", "ctr": 0.25, "value": 5, "quality": 2}, 5),
        ({"search_term": "s", "impressions": 40, "clicks": 10, "cost": 20}, 2),
        ({"ad": "b", "impressions": 40, "clicks": 10, "cpc": 4}, 4),
    ],
)
def test_every_role_of_a_column_can_be_named(tmp_path, cells, value):
    columns = {role: f"Field {letter}" for role, letter in zip(cells, "ABCDEF", strict=False)}
    path = tmp_path / "report.tsv"
    path.write_text("\t".join(columns.values()) + "\n" + "\t".join(map(str, cells.values())) + "\n", encoding="utf-8")
    imported = mme.import_report(path, columns=columns)
    assert imported.columns.items() >= columns.items()
    assert (imported.market.values[0], imported.market.ctrs[0]) == pytest.approx((value, 0.25))


@pytest.mark.parametrize(("decimal", "value"), [("point", 0.12), ("comma", 120)])
def test_decimal_mark_and_encoding(tmp_path, decimal, value):
    path = tmp_path / "report.csv"
    path.write_text("Campaign;Keyword;Impressions;Clicks;Cost\nŁódź;boots;100;10;1.200\n", encoding="cp1250")
    market = mme.import_report(path, decimal=decimal, encoding="cp1250").market
    assert market.values == pytest.approx([value])
    assert list(market.advertiser_names) == ["Łódź"]


def test_a_workbooks_sheet(tmp_path):
    book = openpyxl.Workbook()
    for title, clicks in (("May", 10), ("June", 20)):
        sheet = book.create_sheet(title)
        sheet.append(["Keyword", "Impressions", "Clicks", "Cost"])
        sheet.append(["boots", 100, clicks, 5])
    book.save(tmp_path / "report.xlsx")
    assert mme.import_report(tmp_path / "report.xlsx").clicks == 10
    assert mme.import_report(tmp_path / "report.xlsx", sheet="June").clicks == 20
