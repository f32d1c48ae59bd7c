import pytest

HEAD = "Ad;Impressions;Clicks;Cost\n"


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("$1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("1\u202f234,5\u00a0руб.", 1234.5),
        ("R$ 1.234,56", 1234.56),
        ("CHF 1'234.50", 1234.5),
        ("Rs.1,23,456.5", 123456.5),
        ("12.5 USD", 12.5),
        ("1,234,567", 1234567),
        ("0,125", 0.125),
        ("1234.567", 1234.567),
        ("1,5E+03", 1500),
        (".5", 0.5),
        ("€ 5,-", 5),
        ("１２", 12),
        ('="12"', 12),
    ],
)
def test_money_as_written(read, cell, number):
    assert read(f"{HEAD}a;10;1;{cell}\n").market.values[0] == number


@pytest.mark.parametrize("cell", ["1.2K", "about 5", "1,2,3", "12 34", "5%", "< 10", "inf", "1e999", "#REF!", "#N/A"])
def test_what_is_no_amount_is_refused_with_its_place(read, cell):
    with pytest.raises(ValueError, match="line 3, column 'Cost'"):
        read(f"{HEAD}a;10;1;2\nb;10;1;{cell}\n")


@pytest.mark.parametrize("cell", ["-5", "12.5", "$5"])
def test_counts_are_whole_and_not_negative(read, cell):
    with pytest.raises(ValueError, match="line 2, column 'Clicks'"):
        read(f"{HEAD}a;100;{cell};2\n")


def test_ambiguous_number_needs_the_flag(read):
    report = f"{HEAD}a;100;1;1.200\n"
    with pytest.raises(ValueError, match=r"'1.200' \(line 2, column 'Cost'\) is ambiguous.*--decimal"):
        read(report)
    assert read(report, decimal="point").market.values[0] == 1.2
    assert read(report, decimal=",").market.values[0] == 1200


@pytest.mark.parametrize(
    ("report", "value"),
    [
        (f"{HEAD}a;100;1;1.200\nb;100;1;0,5\n", 1200),
        (f"{HEAD}a;100;1;1.200\nb;100;1;0.5\n", 1.2),
        (f"{HEAD}a;4.000;1;1.200\n", 1200),
        (f"{HEAD}a;4.0E+02;1;1.200\nb;100;1;0,5\n", 1200),
        (f"{HEAD}a;4 000;1;1.200\n", 1.2),
        (f"{HEAD}a;100;1;1.200\nTotal;100;1;1.200,00\n", 1200),
        ("Ad;Impressions;Clicks;Cost;CTR\na;100;1;1.200;1,00%\n", 1200),
    ],
)
def test_any_evidence_in_the_file_settles_the_mark(read, report, value):
    assert read(report).market.values[0] == value


def test_names_and_dates_are_no_evidence(read):
    with pytest.raises(ValueError, match="ambiguous"):
        read("Day;Ad;Impressions;Clicks;Cost\n02.03;2.5;100;1;1.200\n")


def test_a_guess_from_counts_is_said(read):
    imported = read(f"{HEAD}a;1.200;3;6\n")
    assert imported.impressions == 1200
    assert "Read the numbers with a decimal comma, going by '1.200'." in imported.notes


@pytest.mark.parametrize("rows", ["a;100;1;1.50\nb;100;1;2,50\n", "a;4,000;1;2,50\n"])
def test_two_conventions_in_one_file_are_refused(read, rows):
    with pytest.raises(ValueError, match="mixes two ways of writing numbers"):
        read(HEAD + rows)


@pytest.mark.parametrize(
    ("header", "cells", "ctrs"),
    [
        ("CTR", ("0.5", "0.02"), [0.5, 0.02]),
        ("CTR", ("0.5%", "2 %"), [0.005, 0.02]),
        ("CTR", ("0.5", "2"), [0.005, 0.02]),
        ("CTR (%)", ("0.5", "0.2"), [0.005, 0.002]),
        ("CTR (link click-through rate)", ("0.5", "0.2"), [0.005, 0.002]),
    ],
)
def test_click_rates_as_fractions_or_percentages(read, header, cells, ctrs):
    assert read(f"Ad,Value,{header}\na,1,{cells[0]}\nb,1,{cells[1]}\n").market.ctrs == pytest.approx(ctrs)


def test_micros_refunds_and_mixed_currencies(read):
    assert (
        read("campaign.name,metrics.impressions,metrics.clicks,metrics.cost_micros\na,9,2,3000000\n").market.values
        == 1.5
    )
    imported = read(f"{HEAD}a;10;1;$5\na;10;1;($1)\nb;10;1;-2 €\n")
    assert imported.market.values.tolist() == [2, 0]
    assert "mixes the currencies" in " ".join(imported.notes)


def test_rates_that_no_platform_has_need_their_unit(read):
    report = "Ad,CTR,CPC\na,0.8,300\nb,0.45,500\n"
    with pytest.raises(ValueError, match=r"0.8 could be 0.8% or 80%; pass --ctr-unit"):
        read(report)
    assert read(report, ctr_unit="percent").market.ctrs == pytest.approx([0.008, 0.0045])
    assert read(report, ctr_unit="fraction").market.ctrs.tolist() == [0.8, 0.45]
    assert read("Ad,CTR,CPC\na,0.03,1\nb,0.01,2\n").market.ctrs.tolist() == [0.03, 0.01]


def test_counts_that_are_all_rounded_to_three_decimals_settle_nothing(read):
    with pytest.raises(ValueError, match="ambiguous"):
        read(f"{HEAD}a;100.000;5.000;1.200\n")
