import pytest

from mab_mech_env.importing.headers import Heading, match_headers, role_of
from mab_mech_env.importing.words import data_table


def test_no_listed_header_is_shadowed_by_another():
    for role, tiers in data_table("headers.toml").items():
        for rank, tier in enumerate(tiers):
            for header in (header for key, headers in tier.items() if key not in Heading._fields for header in headers):
                for spelling in (header, header.upper(), f" {header.replace(' ', chr(0xA0))} "):
                    (found,) = match_headers([spelling], {})
                    assert (found.role, found.rank) == (role, rank), spelling


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Impres\u00adsionen", "impressions"),
        ("No. of clicks", "clicks"),
        ("metrics.clicks", "clicks"),
        ("Clicks (last 30 days)", "clicks"),
        ("Link\nclicks", "clicks"),
        ("Amount spent（GBP）", "cost"),
        ("Cost in US$", "cost"),
        ("SpendUSD", "cost"),
        ("Kosten (netto)", "cost"),
        ("Расход, ₽", "cost"),
        ("Cost Per Click (CPC)", "cpc"),
        ("CPC (cost per link click) (USD)", "cpc"),
        ("Click-Thru Rate (CTR)", "ctr"),
        ("ctr_pct", "ctr"),
        ("7 Tage, Umsatz gesamt (€)", "revenue"),
        ("Ventas totales de 14 días (€)", "revenue"),
        ("Total des ventes sur 7 jours", "revenue"),
        ("attributedSales14d", "revenue"),
        ("Total conv. value", "revenue"),
        ("Total value", "revenue"),
        ("Campaign Name (Informational only)", "campaign"),
        ("Nom de l’ensemble de publicités", "group"),
    ],
)
def test_header_with_units_and_odd_characters(header, role):
    assert role_of(header) == role


@pytest.mark.parametrize(
    "header",
    [
        *("Max. CPC", "CPC (max)", "Bid", "Budget", "Avg. cost", "Cost / conv.", "Conv. value / cost", "Value / conv."),
        *("Impr. (Top) %", "Impr. (Abs. Top)", "Search impr. share", "Impressions (thousands)", "Взвешенные показы"),
        *("Last Year Clicks", "Clicks (Compare to)", "Clicks (%)", "Invalid clicks", "Expected CTR"),
        *("Total Advertising Cost of Sales (ACOS)", "7 Day Other SKU Sales", "Number of sales", "Number of ads"),
        *("Campaign type", "Keyword status", "Quality ranking", "Total keywords", "Тип условия показа", "Total"),
    ],
)
def test_bids_ratios_and_other_measures_have_no_role(header):
    assert role_of(header) in ("", "detail", "kind", "match_type")
