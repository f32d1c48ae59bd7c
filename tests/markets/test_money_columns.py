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
    [(1000, 600, ""), (1000, 600, "Total,40000,990,700,1900\n"), (2, 1.5, "Total,30000,900,650,3.5\n")],
)
def test_value_that_may_be_a_sum_stays_per_click_with_a_warning(read, first, second, last):
    imported = read(report("Value", first, second, last))
    assert imported.market.values.tolist() == [first, second]
    assert '--column "revenue=Value"' in warnings(imported)


@pytest.mark.parametrize(
    "text",
    [
        report("Value", 2, 1.5),
        report("Value", 12, 15),
        report("Value", 2, 1.5, "Total,30000,900,650,1.78\n"),
        report("Value per click", 1000, 600, "Total,30000,900,650,1600\n"),
        f"{HEAD},Value\nA,1000,50,25,2\nTotal,1000,50,25,2\n",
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


@pytest.mark.parametrize(("header", "price"), [("average_cpc", 50000), ("metrics.average_cpc", 3000)])
def test_price_that_may_be_in_micros_is_warned_of(read, header, price):
    assert "(micros)" in warnings(read(f"Ad,Impressions,Clicks,{header}\nA,1000,50,{price}\n"))


@pytest.mark.parametrize("header", ["Revenue (k$)", "Revenue k€", "Revenue (kEUR)", "Umsatz (T€)", "Umsatz (TEUR)"])
def test_money_in_thousands(read, header):
    imported = read(report(header, 1.5, 0.4, "Total,30000,900,650,2.0\n"))
    assert (imported.market.values.tolist(), warnings(imported)) == ([3, 1], "")
    assert f"Read {header!r} as thousands." in imported.notes


@pytest.mark.parametrize("header", ["Revenue ($K)", "Revenue (000s)", "Выручка (тыс. руб.)", "Revenue in thousands"])
def test_advice_for_an_unused_column_in_thousands_works(read, header):
    text = report(header, 1.5, 0.4)
    assert f'--column "revenue={header}"' in warnings(read(text))
    assert read(text, columns={"revenue": header}).market.values.tolist() == [3, 1]


@pytest.mark.parametrize("header", ["Revenue (M$)", "Revenue (mn)", "Revenue (lakh)", "Revenue (万元)"])
def test_other_multiples_are_warned_of(read, header):
    assert "may be a unit" in warnings(read(report(header, 1000, 600)))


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
