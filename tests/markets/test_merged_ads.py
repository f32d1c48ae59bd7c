"""No two ads become one, unless a note says so."""

import pytest

from .notes import warnings

COUNTS = "Impressions,Clicks,Cost"


@pytest.mark.parametrize(
    "headers",
    [
        *("Headline 1,Headline 15", "Description line 1,Description line 2", "Title part 1,Ad description 2"),
        *("Ad Headline,Ad Introduction Text", "Anzeigentitel 1,Textzeile 2", "Titre 1,Titre 2", "Заголовок 1,Описание"),
    ],
)
@pytest.mark.parametrize(("ad_header", "ad_cell"), [("", ""), ("Ad name,", " --,")])
def test_ads_named_by_their_texts_stay_apart(read, headers, ad_header, ad_cell):
    rows = ["Mon,Pots,Clay,100,1,1", "Mon,Pots,Stone,200,4,4", "Mon,,Steel,500,5,5", "Tue,Pots,Clay,300,7,7"]
    imported = read(f"Campaign,{ad_header}Day,{headers},{COUNTS}\n" + "".join(f"A,{ad_cell}{row}\n" for row in rows))
    assert imported.market.ad_names == ("Pots | Clay", "Pots | Stone", "Steel")
    assert (imported.market.ctrs.tolist(), warnings(imported)) == ([0.02, 0.02, 0.01], "")


def test_namesakes_with_other_texts_stay_apart_unless_the_user_names_the_column(read):
    report = f"Ad,Description,Headline 1 position,{COUNTS}\nSale,one,1,100,1,1\nSale,two,2,300,2,2\n,three,2,90,2,2\n"
    assert read(report).market.ad_names == ("Sale | one", "Sale | two", "three")
    for columns in ({"ad": "Ad"}, {"variant": ""}):
        imported = read(report, columns=columns)
        assert imported.market.ad_names[0] == "Sale"
        assert "differ in 'Description'" in warnings(imported)


def test_id_names_an_ad_without_a_name(read):
    market = read(f"Campaign,Ad name,Ad ID,{COUNTS}\nA,,71,100,1,1\nA,,72,300,1,1\nA,x,73,900,1,1\n").market
    assert market.ad_names == ("71", "72", "x")


def test_list_without_counts_keeps_its_rows_without_a_description(read):
    assert read("Description,Value,CTR\nx,1,0.1\n,2,0.2\n,3,0.3\n").market.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Match type", ("Exact", "Phrase")),
        ("Nagłówek", ("Donice", "")),
        ("見出し", ("鉢", "椅子")),
        ("Listing ID", ("1001", "1002")),
        ("Final URL", ("example.com/a", "example.com/b")),
    ],
)
@pytest.mark.parametrize(("names", "role"), [("Campaign,Keyword", "variant"), ("Campaign,Ad group", "ad")])
def test_column_that_tells_summed_rows_apart_is_named_with_a_flag_that_works(read, header, cells, names, role):
    report = f"{names},{header},{COUNTS}\nA,k,{cells[0]},100,1,1\nA,k,{cells[1]},300,2,2\nA,m,{cells[0]},900,5,5\n"
    assert read(report).market.n_ads == 2
    assert f'--column "{role}={header}"' in warnings(read(report))
    mended = read(report, columns={role: header})
    assert (mended.market.n_ads, warnings(mended)) == (3, "")
    assert mended.columns[role] == header


@pytest.mark.parametrize("header", ["Headline", "SKU"])
def test_keyword_is_summed_over_its_ads_with_a_warning(read, header):
    imported = read(f"Keyword,{header},{COUNTS}\nk,Pots,100,1,1\nk,Rakes,300,2,2\n")
    assert imported.market.n_ads == 1
    assert f"differ in '{header}'" in warnings(imported)


def test_difference_far_down_the_file_is_found(read):
    rows = "A,,100,1,1\n" * 3000
    assert "differ in 'Motiv'" in warnings(read(f"Campaign,Motiv,{COUNTS}\n{rows}A,Vase,100,1,1\n"))


@pytest.mark.parametrize(
    "cells",
    [
        *(("2026-03-01", "2026-03-02"), ('"Mar 1, 2026"', '"Mar 2, 2026"'), ("1 de março de 2026", "2 abr. 2026")),
        *(("< 10%", "12.5%"), ("USD 3.10", "n/a"), ("0:12", "0:15"), ("Enabled", " Enabled ")),
    ],
)
def test_dates_and_measures_tell_no_ads_apart(read, cells):
    assert not warnings(read(f"Ad,Day,Other,{COUNTS}\nx,Mon,{cells[0]},100,1,1\nx,Tue,{cells[1]},300,2,2\n"))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(("Päev", ("2026-03-01", "2026-03-02")), ("Päev", ('"Mar 1, 2026"', '"Mar 2, 2026"'))),
        *(("Päev", ("1 de março de 2026", "2 abr. 2026")), ("Päev", ("1.3.2026", "2.3.2026"))),
        *(("Päev", ("20260301", "20260302")), ("Hour of day", ("1", "2")), ("Week number", ("9", "10"))),
    ],
)
def test_unrecognised_dates_explain_repeats(read, header, cells):
    assert not warnings(read(f"Ad,{header},{COUNTS}\nx,{cells[0]},100,1,1\nx,{cells[1]},300,2,2\n"))


@pytest.mark.parametrize("header", ["Artikelnummer", "Line item", "Tuotenumero"])
@pytest.mark.parametrize("ids", [("101", "102", "103"), ("4006381333931", "4006381333948", "4006381333955")])
def test_numeric_ids_that_tell_summed_rows_apart_are_named(read, header, ids):
    report = f"Campaign,{header},{COUNTS}\nA,{ids[0]},1000,50,25\nA,{ids[1]},2000,40,40\nB,{ids[2]},500,10,10\n"
    assert f'--column "ad={header}"' in warnings(read(report))
    assert read(report, columns={"ad": header}).market.ad_names == ids


@pytest.mark.parametrize("name", ["", "x"])
@pytest.mark.parametrize(("header", "cell"), [("Day", "Mon"), ("Päev", "2026-03-01"), ("Status", "on")])
def test_repeat_that_no_segment_explains_is_warned_of(read, name, header, cell):
    rows = f"A,red,{cell},1000,50,25\nA,{name},{cell},500,100,10\nA,{name},{cell},7000,10,10\n"
    warning = warnings(read(f"Campaign,Ad,{header},{COUNTS}\n{rows}"))
    assert "2 rows count as 1 ad" in warning
    assert "lines 3 and 4" in warning


def test_row_numbers_adjustments_and_search_terms_are_no_unexplained_repeats(read):
    assert not warnings(read(f"No.,Ad,Day,{COUNTS}\n1,x,Mon,100,1,1\n2,x,Tue,300,2,2\n"))
    assert not warnings(read(f"Ad,{COUNTS}\nx,100,5,5\nx,0,-1,-1\n"))
    assert not warnings(read(f"Keyword,Search term,{COUNTS}\nk,a,100,1,1\nk,b,300,2,2\n"))


def test_rows_that_become_ads_beside_unrecognised_text_are_warned_of(read):
    assert "'Annons' is not recognised" in warnings(read(f"Annons,{COUNTS}\nx,100,1,1\nx,300,2,2\n"))


@pytest.mark.parametrize("kind", ["Campaign Negative Keyword,exact", "Keyword,Negative Phrase", "Mot-clé négatif,"])
def test_negative_keywords_are_no_dropped_ads(read, kind):
    notes = read(f"Entity,Match type,Keyword,{COUNTS}\nKeyword,exact,a,100,1,1\n{kind},b,0,0,0\n").notes
    assert "Skipped 1 row of negative keywords or targets." in notes
    assert "Dropped" not in " ".join(notes)
