"""Which rows are one ad. No two ads become one in silence."""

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
    for columns in ({"ad": "Ad"}, {"variant": "", "segment": "Description"}):
        assert read(report, columns=columns).market.ad_names[0] == "Sale"


def test_id_names_an_ad_without_a_name(read):
    market = read(f"Campaign,Ad name,Ad ID,{COUNTS}\nA,,71,100,1,1\nA,,72,300,1,1\nA,x,73,900,1,1\n").market
    assert market.ad_names == ("71", "72", "x")


def test_list_without_counts_keeps_its_rows_without_a_description(read):
    assert read("Description,Value,CTR\nx,1,0.1\n,2,0.2\n,3,0.3\n").market.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "cells",
    [
        *(("2026-03-01", "2026-03-02"), ('"Mar 1, 2026"', '"Mar 2, 2026"'), ("1 de março de 2026", "2 abr. 2026")),
        *(("< 10%", "12.5%"), ("USD 3.10", "n/a"), ("0:12", "0:15"), ("Enabled", " Enabled ")),
    ],
)
def test_dates_and_measures_tell_no_ads_apart(read, cells):
    assert read(f"Ad,Other,{COUNTS}\nx,{cells[0]},100,1,1\nx,{cells[1]},300,2,2\n").market.n_ads == 1


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(("Päev", ("2026-03-01", "2026-03-02")), ("Päev", ('"Mar 1, 2026"', '"Mar 2, 2026"'))),
        *(("Päev", ("1 de março de 2026", "2 abr. 2026")), ("Päev", ("1.3.2026", "2.3.2026"))),
        *(("Päev", ("20260301", "20260302")), ("Hour of day", ("1", "2")), ("Week number", ("9", "10"))),
    ],
)
def test_unrecognised_dates_explain_repeats(read, header, cells):
    assert read(f"Ad,{header},Ilm,{COUNTS}\nx,{cells[0]},rain,100,1,1\nx,{cells[1]},sun,300,2,2\n").market.n_ads == 1


@pytest.mark.parametrize("kind", ["Campaign Negative Keyword,exact", "Keyword,Negative Phrase", "Mot-clé négatif,"])
def test_negative_keywords_are_no_dropped_ads(read, kind):
    notes = read(f"Entity,Match type,Keyword,{COUNTS}\nKeyword,exact,a,100,1,1\n{kind},b,0,0,0\n").notes
    assert "Skipped 1 row of this bulk sheet that are negative or no keyword." in notes
    assert "Dropped" not in " ".join(notes)


@pytest.mark.parametrize(
    ("header", "cells"), [("Nagłówek", ("Donice", "")), ("見出し", ("鉢", "椅子")), ("Motiv", "12")]
)
@pytest.mark.parametrize(("names", "role"), [("Campaign,Keyword", "variant"), ("Campaign,Ad group", "ad")])
def test_unrecognised_text_that_alone_tells_rows_apart_is_refused_with_flags_that_work(
    read, header, cells, names, role
):
    first, second = (f"v{cell}" if cell else "" for cell in cells)
    report = f"{names},{header},{COUNTS}\nA,k,{first},100,1,1\nA,k,{second},300,2,2\nA,m,{first},900,5,5\n"
    with pytest.raises(ValueError, match=f'--column "{role}={header}".*--column "segment={header}"'):
        read(report)
    assert read(report, columns={role: header}).market.n_ads == 3
    assert read(report, columns={"segment": header}).market.n_ads == 2


def test_difference_far_down_the_file_is_found(read):
    with pytest.raises(ValueError, match="'Motiv' is not recognised"):
        read(f"Campaign,Motiv,{COUNTS}\n" + "A,,100,1,1\n" * 3000 + "A,Vase,100,1,1\n")


def test_unrecognised_text_names_the_ads_only_if_each_row_must_be_one(read):
    assert read(f"Annons,{COUNTS}\nx,100,1,1\ny,300,2,2\n").market.ad_names == ("x", "y")
    for report in (
        f"Annons,{COUNTS}\nx,100,1,1\nx,9,1,1\ny,9,1,1\n",
        f"Day,Annons,{COUNTS}\nMon,x,9,1,1\nTue,y,9,1,1\n",
    ):
        with pytest.raises(ValueError, match="'Annons' is not recognised"):
            read(report)


@pytest.mark.parametrize("header", ["Match type", "Headline", "Search term", "Country", "Status", "Ad ID"])
def test_keyword_is_summed_over_what_is_known_to_split_it(read, header):
    assert read(f"Keyword,{header},{COUNTS}\nk,one,100,1,1\nk,two,300,2,2\n").market.ctrs.tolist() == [3 / 400]


@pytest.mark.parametrize("header", ["Ad ID", "Ad number", "banner_id", "Artikelnummer", "Listing ID", "postId", "ID"])
def test_id_tells_ads_apart(read, header):
    rows = "A,101,Mon,1000,50,25\nA,102,Mon,2000,40,40\nA,101,Tue,1000,10,10\n"
    market = read(f"Campaign,{header},Day,{COUNTS}\n{rows}").market
    assert (market.ad_names, market.ctrs.tolist()) == (("101", "102"), [0.03, 0.02])


@pytest.mark.parametrize(
    ("header", "advertisers", "ads"),
    [
        ("Account name", ("S | 1", "S | 2"), ("a", "a")),
        ("Campaign ID", ("S | 1", "S | 2"), ("a", "a")),
        ("Ad ID", ("S",), ("a | 1", "a | 2")),
    ],
)
def test_namesakes_with_other_ids_stay_apart(read, header, advertisers, ads):
    market = read(f"{header},Campaign,Ad,Day,{COUNTS}\n1,S,a,Mon,100,1,1\n2,S,a,Tue,100,1,1\n").market
    assert (market.advertiser_names, market.ad_names) == (advertisers, ads)


@pytest.mark.parametrize("header", ["id", "No.", "_row_id"])
def test_id_that_only_numbers_the_rows_tells_nothing(read, header):
    assert read(f"{header},Campaign,Day,{COUNTS}\n1,x,Mon,100,1,1\n2,x,Tue,300,2,2\n").market.n_ads == 1


def test_channel_names_the_ads_only_where_nothing_else_does(read):
    rows = "Mon,Mail,100,1,1\nMon,Search,300,2,2\nTue,Mail,100,3,1\n"
    assert read(f"Day,Channel,{COUNTS}\n{rows}").market.ad_names == ("Mail", "Search")
    assert read(f"Campaign,Channel,{COUNTS}\n{rows}").market.ad_names == ("Mon", "Tue")
