import json
import shlex
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

FLOOR_RULE = """
import numpy as np
import mab_mech_env as mme

class Ranked(mme.ScoreRule):
    def weights(self, clicks, impressions, setting):
        return (clicks + 1) / (impressions + 2)

class Broken(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        return int("my own mistake")

def shade(values):
    print("deciding")
    return 0.5 * values
"""


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("floor_rule.py").write_text(FLOOR_RULE)
    return tmp_path / "mab-mech-out" / "audit"


def audit(capsys, *flags, status=0):
    assert main(["audit", "--json", *flags]) == status
    return json.loads(capsys.readouterr().out)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_every_seat_is_covered_in_the_order_given_and_the_command_repeats_it(capsys, folder):
    document = audit(capsys, "--rule", "linear", "--rule", "all", "--no-exact", "--max-episodes", "9000", "--seed", "4")
    assert [(row["rule"], row["advertiser"]) for row in document["results"]] == [
        ("linear", 0),
        ("linear", 1),
        ("all", 0),
        ("all", 1),
    ]
    assert document == mme.load_result(folder / "audit.json")
    assert document["repeat"] in Page(folder / "audit.html").text
    assert audit(capsys, *shlex.split(document["repeat"])[2:]) == document


@pytest.mark.parametrize("source", ["floor_rule.py", "floor_rule"])
@pytest.mark.slow
def test_a_users_score_rule_with_a_reserve_gets_a_verdict(capsys, source):
    flags = ["--rule", f"{source}:Ranked,explore=4,reserve=0.2", "--payment", "second-price", "--market", "one-ad-each"]
    (result,) = audit(capsys, *flags, "--advertiser", "1", "--require-truthful")["results"]
    assert result["verdict"] == "no-gain-found"


@pytest.mark.slow
def test_a_lie_at_the_second_seat_fails_the_gate(capsys):
    results = audit(capsys, "--rule", "support.planted:SecondSeatOnly", "--require-truthful", status=1)["results"]
    assert [result["verdict"] for result in results] == ["no-gain-found", "manipulable"]


@pytest.mark.parametrize(("gate", "status"), [("183", 0), ("182", 1), ("80%", 0), ("78%", 1)])
def test_max_gain(capsys, gate, status):
    # Bidding nothing keeps 182.3 of a truthful click value of 230.8.
    audit(capsys, "--payment", "first-price", "--advertiser", "0", "--max-gain", gate, status=status)


@pytest.mark.parametrize("gate", [["--require-truthful"], ["--max-gain", "1000"]])
def test_a_spent_budget_passes_no_gate(capsys, gate):
    (result,) = audit(capsys, "--advertiser", "0", "--max-episodes", "100", *gate, status=1)["results"]
    assert result["verdict"] == "inconclusive"


def test_a_given_bidder(capsys):
    (result,) = audit(capsys, "--payment", "first-price", "--bidder", "floor_rule.py:shade")["results"]
    assert result["verdict"] == "manipulable"
    assert result["bid_error"] == pytest.approx(0.25, abs=0.01)
    saved = Path(__file__).parents[1] / "data" / "format-1" / "policy.zip"
    assert audit(capsys, "--payment", "first-price", "--bidder", str(saved))["results"][0]["gain_low"] > 50


def test_names_stay_text_and_the_page_needs_nothing_else(capsys, folder):
    ads = ["<script>alert(1)</script>", "$\\frac{$ [bold]x", "=1+1\x1b[2J", "靴"]
    listed = [ads[0], ads[3], *ads[1:3]]  # The lie leaves the second alone, so no sentence names it.
    market = mme.load_market("single-advertiser").replace(ad_names=listed, advertiser_names=["<b>&amp;</b> [red]"])
    mme.save_market(market, "named.toml")
    assert main(["audit", "--market", "named.toml", "--rule", "proportional"]) == 0
    printed, page = capsys.readouterr().out, Page(folder / "audit.html")
    for text in (printed, page.text):
        assert all(name in text for name in [*ads[:2], "<b>&amp;</b> [red]", "=1+1\\x1b[2J"])
        assert "\x1b" not in text
    assert "The cycle" in page.text
    assert "img" in page.tags
    assert not page.tags & {"script", "b"}
    assert all(link.startswith("data:") for link in page.links)


@pytest.mark.slow
def test_a_large_market_with_small_values(capsys):
    rng = np.random.default_rng(0)
    market = mme.Market(rng.lognormal(0, 1, 1000), rng.beta(2, 200, 1000), np.arange(1000) % 50, 10**7, max_bid=200)
    mme.save_market(market, "large.toml")
    assert audit(capsys, "--market", "large.toml", "--advertiser", "7")["results"][0]["verdict"] == "no-gain-found"
