"""Whether money is a sum, an average or an amount per click, and in which unit."""

import pytest

from .notes import warnings

HEAD = "Campaign,Impressions,Clicks,Cost"


def report(header, first, second, last=""):
    return f"{HEAD},{header}\nA,10000,500,250,{first}\nB,20000,400,400,{second}\n{last}"


@pytest.mark.parametrize("header", ["Value", "Wert (EUR)", "Ценность"])
@pytest.mark.parametrize("label", ["Total", "", "Overall"])
def test_value_that_the_total_adds_up_is_a_sum(read, header, label):
    text = report(header, 1000, 600, f"{label},30000,900,650,1600\n")
    imported = read(text)
    assert (imported.market.values.tolist(), imported.value_source, warnings(imported)) == ([2, 1.5], "revenue", "")
    assert read(text, columns={"value": header}).market.values.tolist() == [1000, 600]


@pytest.mark.parametrize(
    ("first", "second", "last"),
    [(1000, 600, ""), (1000, 600, "Total,40000,990,700,1900\n"), (2, 1.5, ""), (2, 1.5, "Total,30000,900,650,3.5\n")],
)
def test_value_beside_a_cost_may_be_a_sum_and_needs_a_flag(read, first, second, last):
    text = report("Value", first, second, last)
    with pytest.raises(ValueError, match='--column "value=Value" or --column "revenue=Value"'):
        read(text)
    assert read(text, columns={"value": "Value"}).market.values.tolist() == [first, second]
    assert read(text, columns={"revenue": "Value"}).market.values.tolist() == [first / 500, second / 400]


@pytest.mark.parametrize(
    "text",
    [
        "Ad,Impressions,Clicks,Value\nx,1000,50,2\ny,2000,10,3\n",
        report("Value per click", 1000, 600, "Total,30000,900,650,1600\n"),
        "Ad,CTR,Value\nx,0.1,2\ny,0.2,3\nTotal,,5\n",
    ],
)
def test_value_per_click_stays(read, text):
    imported = read(text)
    assert (imported.value_source, warnings(imported)) == ("value", "")


@pytest.mark.parametrize("header", ["metrics.average_cpc", "metrics.averageCpc", "metrics_average_cpc"])
@pytest.mark.parametrize("price", [50000, 0.05])
def test_price_of_googles_api_is_in_micros_unless_already_divided(read, header, price):
    imported = read(f"campaign.name,metrics.impressions,metrics.clicks,{header}\nA,1000,50,{price}\n")
    assert (imported.market.values[0], warnings(imported)) == (pytest.approx(0.05), "")


@pytest.mark.parametrize(
    "header",
    [
        "Revenue (k$)",
        "Revenue k€",
        "Revenue (kEUR)",
        "Umsatz (T€)",
        "Umsatz (TEUR)",
        "Revenue ($K)",
        "Revenue (000s)",
        "Выручка (тыс. руб.)",
        "Revenue in thousands",
    ],
)
def test_money_in_thousands(read, header):
    imported = read(report(header, 1.5, 0.4, "Total,30000,900,650,2.0\n"))
    assert (imported.market.values.tolist(), warnings(imported)) == ([3, 1], "")
    assert f"Multiplied {header!r} by 1000." in imported.notes


@pytest.mark.parametrize("header", ["Revenue (M$)", "Revenue (mn)", "Revenue (lakh)", "Revenue (万元)"])
def test_other_multiples_are_not_recognised(read, header):
    imported = read(report(header, 1000, 600))
    assert (imported.value_source, f"Not recognised: {header!r}." in imported.notes) == ("cost", True)


@pytest.mark.parametrize("unit", ["HK$", "Kč", "kr", "DKK", "KRW", "MXN", "RM", "last 30 days"])
def test_currencies_are_no_multiples(read, unit):
    imported = read(report(f"Revenue ({unit})", 1000, 600))
    assert (imported.market.values.tolist(), warnings(imported)) == ([2, 1.5], "")


@pytest.mark.parametrize(
    "header",
    [
        *("Mittlerer Umsatz", "Mittl. Umsatz", "Umsatzdurchschnitt", "Umsatzmittelwert", "⌀ Umsatz", "ØUmsatz"),
        *("Av. revenue", "Revenu médian", "Valeur du panier", "Ingresos promediados", "Receita média", "Gem. omzet"),
        *("Omzetgemiddelde", "Mediaan omzet", "Усреднённый доход", "Медианная выручка", "Umsatz (mittlerer)"),
    ],
)
def test_average_is_neither_read_nor_advised_as_a_sum(read, header):
    imported = read(report(header, 10, 4))
    assert (imported.value_source, warnings(imported)) == ("cost", "")


@pytest.mark.parametrize(("cost", "spent"), [("Cost", (250, 400)), ("Avg. CPC", (0.5, 1))])
@pytest.mark.parametrize(("sales", "sold"), [("Sales", (0, 640)), ("Revenue per click", (0, 1.6))])
def test_sales_that_total_less_than_the_cost_serve_only_if_named(read, cost, spent, sales, sold):
    text = f"Ad,Impressions,Clicks,{cost},{sales}\nA,10000,500,{spent[0]},{sold[0]}\nB,20000,400,{spent[1]},{sold[1]}\n"
    imported = read(text)
    assert imported.market.values.tolist() == [0.5, 1]
    role = "revenue" if sales == "Sales" else "value"
    assert (
        f'totals 640, less than the cost of 650, so it cannot be all that the clicks are worth. --column "{role}='
        in " ".join(imported.notes)
    )
    assert read(text, columns={role: sales}).market.values.tolist() == [0, 1.6]
