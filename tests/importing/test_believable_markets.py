"""Shrinking and margins."""

import math

import numpy as np
import pytest

HEAD = "Ad,Impressions,Clicks,Cost\n"
LUCKY = f"{HEAD}a,20000,1000,2000\nb,20000,400,1200\nc,1,1,9\n"


def report_of(shown, clicks, money, header="Cost"):
    rows = (
        f"ad {ad},{row[0]},{row[1]},{row[2]:.2f}\n" for ad, row in enumerate(zip(shown, clicks, money, strict=True))
    )
    return f"Ad,Impressions,Clicks,{header}\n{''.join(rows)}"


def simulated(seed, header, ads=60):
    """A report of ads with 1 to 30,000 impressions, and their true click rates, near 1%, and values."""
    rng = np.random.default_rng(seed)
    rates, values = rng.lognormal(np.log(0.009), 0.5, ads), rng.lognormal(0.5, 0.4, ads)
    shown = np.exp(rng.uniform(0, np.log(30_000), ads)).astype(int)
    clicks = rng.binomial(shown, rates)
    if header == "Cost":
        money = rng.gamma(4 * clicks, values / 4)
    else:  # One click in twenty ends in a sale.
        money = rng.gamma(2 * rng.binomial(clicks, 0.05), values * 10)
    return report_of(shown, clicks, money, header), rates, values, clicks


def test_shrinking_tames_the_lucky_ad_and_spares_the_others(read):
    imported = read(LUCKY, shrink=True)
    assert imported.market.ctrs[:2] == pytest.approx([0.05, 0.02], rel=0.02)
    assert imported.market.values[:2] == pytest.approx([2, 3], rel=0.05)
    assert imported.market.ctrs[2] < 0.05
    assert imported.market.values[2] < 4.5
    assert (imported.impressions, imported.clicks) == (40_001, 1401)


@pytest.mark.parametrize("header", ["Cost", "Sales"])
def test_shrunk_estimates_are_nearer_the_truth(read, header):
    errors = {False: [], True: []}
    for seed in range(20):
        report, rates, values, clicks = simulated(seed, header)
        for shrink, found in errors.items():
            market = read(report, shrink=shrink).market
            found.append([np.mean((market.ctrs - rates) ** 2), np.mean((market.values - values)[clicks > 0] ** 2)])
    raw, shrunk = np.array(errors[False]), np.array(errors[True])
    assert (shrunk[:, 0] < raw[:, 0]).all()
    assert (shrunk.mean(axis=0) < [0.1, 0.7] * raw.mean(axis=0)).all()


def test_click_rates_match_a_literal_maximum_likelihood(read):
    shown, clicks = [400, 250, 900, 30, 2, 1, 600, 120], [3, 7, 7, 1, 1, 0, 16, 0]
    mean = sum(clicks) / sum(shown)

    def log_likelihood(weight):
        """Pólya's urn, draw by draw, for the ads that are large enough to expect a click."""
        return sum(
            math.log((weight * mean + draw if draw < k else weight * (1 - mean) + draw - k) / (weight + draw))
            for n, k in zip(shown, clicks, strict=True)
            for draw in range(n * (n * mean >= 1))
        )

    weight = max(np.geomspace(5, 2000, 600), key=log_likelihood)
    expected = [(k + weight * mean) / (n + weight) for n, k in zip(shown, clicks, strict=True)]
    assert read(report_of(shown, clicks, clicks), shrink=True).market.ctrs == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "report",
    [
        f"{HEAD}a,100,3,6\n",
        f"{HEAD}a,100,3,6\nb,1000,30,60\nc,0,0,0\n",
        f"{HEAD}a,1,1,2\nb,2,3,6\n",
        "Ad,Impressions,Clicks,Value\na,100,0,2\nb,5,0,3\n",
    ],
)
def test_nothing_to_shrink(read, report):
    assert read(report, shrink=True).market == read(report).market


@pytest.mark.parametrize("rows", ["a,1000,10,10\nb,1000,11,11\nc,1000,9,9\n", "a,1,1,1\nb,1,0,0\nc,1,0,0\n"])
def test_differences_that_chance_explains_vanish(read, rows):
    imported = read(HEAD + rows, shrink=True)
    assert imported.market.ctrs == pytest.approx([imported.clicks / imported.impressions] * 3, rel=1e-4)
    assert "chance explains" in " ".join(imported.notes)


@pytest.mark.parametrize("header", ["Cost", "Sales"])
def test_large_ads_keep_their_values_and_an_ad_without_clicks_gets_the_mean(read, header):
    market = read(report_of([10**5] * 4, [5000, 5000, 5000, 0], [5000, 10_000, 30_000, 0], header), shrink=True).market
    assert market.values == pytest.approx([1, 2, 6, 3], rel=0.03)


def test_shrinking_does_not_depend_on_which_ads_are_kept_or_on_the_currency(read):
    whole = read(LUCKY, shrink=True).market
    assert read(LUCKY, shrink=True, top=2).market.ctrs.tolist() == whole.ctrs[:2].tolist()
    assert read(LUCKY, shrink=True, micros=True).market.values == pytest.approx(whole.values / 1e6, rel=1e-4)


def test_stated_values_are_not_shrunk_but_measured_ones_are(read):
    report = "Ad,Impressions,CTR,{}\na,20000,5%,2\nb,20000,2%,3\nc,1,100%,9\n"
    assert read(report.format("Value"), shrink=True).market.values.tolist() == [2, 3, 9]
    assert read(report.format("Conv. value / click"), shrink=True).market.values[2] < 4.5
    assert read("Ad,CTR,CPC\na,0.1,2\nb,0.02,5\n", shrink=True).market.values.tolist() == [2, 5]


def test_margin_turns_sales_into_profit(read):
    report = "Ad,Impressions,Clicks,Cost,Sales\na,100,10,10,100\nb,300,10,10,20\n"
    imported = read(report, margin=0.25)
    assert (imported.market.values.tolist(), imported.market.max_bid) == ([2.5, 0.5], 5)
    assert "--margin" in " ".join(read(report).notes)
    with pytest.raises(ValueError, match=r"--margin.*come from the cost in 'Cost'"):
        read(report, margin=0.25, columns={"revenue": ""})


@pytest.mark.parametrize(
    "option", [{"margin": 0}, {"margin": 30}, {"margin": math.nan}, {"margin": "0.3"}, {"shrink": 1}, {"micros": "no"}]
)
def test_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        read(LUCKY, **option)


@pytest.mark.parametrize("header", ["Cost", "Sales"])
@pytest.mark.parametrize("seed", range(10))
def test_best_ad_of_a_search_term_report_is_believable(read, header, seed):
    """Platforms list only the searches that were clicked, so hundreds of rows have one click in one impression."""
    rng = np.random.default_rng(seed)
    rates, values = rng.lognormal(np.log(0.01), 0.5, 40_000), rng.lognormal(0, 0.4, 40_000)
    shown = np.minimum(rng.zipf(1.7, 40_000), 200_000)
    clicks = rng.binomial(shown, rates)
    sold = rng.gamma(2 * rng.binomial(clicks, 0.05), values * 10)
    money = rng.gamma(4 * clicks, values / 4) if header == "Cost" else sold
    listed = clicks > 0
    report = report_of(shown[listed], clicks[listed], money[listed], header)
    raw, shrunk = read(report).market, read(report, shrink=True).market
    true_best = (rates * values)[listed].max()
    assert (raw.ctrs * raw.values).max() > 10 * true_best
    assert (shrunk.ctrs * shrunk.values).max() < 1.5 * true_best
    assert shrunk.values.min() > 0
