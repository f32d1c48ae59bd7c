"""Seeded properties: any convention reads back, and no bytes give anything but a market or a one-line error."""

import csv
import io
import random
import zipfile
from pathlib import Path

import pytest

from mab_mech_env._base.errors import InputError
from mab_mech_env.factories.markets import load_market

# Headers for campaign, group, keyword, device, impressions, clicks, cost and a bid; a total's label; a name.
LANGUAGES = [
    ("Campaign|Ad group|Keyword|Device|Impr.|Clicks|Cost|Max. CPC", "Total: Account", "crème brûlée"),
    ("Kampagne|Anzeigengruppe|Keyword|Gerät|Impressionen|Klicks|Kosten (€)|Max. CPC", "Gesamt", "Größe"),
    ("Campagne|Groupe d’annonces|Mot clé|Appareil|Impr.|Clics|Coût|CPC max.", "Total : compte", "été"),
    ("Campaña|Grupo de anuncios|Palabra clave|Dispositivo|Impresiones|Clics|Coste|CPC máx.", "Total", "otoño"),
    ("Campanha|Grupo de anúncios|Palavra-chave|Dispositivo|Impressões|Cliques|Custo|CPC máx.", "Total: conta", "maçã"),
    ("Campagne|Advertentie\xadgroep|Zoekwoord|Apparaat|Vertoningen|Klikken|Kosten|Max. CPC", "Totaal", "reünie"),
    ("Кампания|Группа|Ключевое слово|Устройство|Показы|Клики|Расход (руб.)|Ставка", "Итого", "самовар"),
]
NAMES = ["total gym", '"phrase"', "[exact]", "=1+1", "a, b; c", "<b>x</b>", "1.200", "clicks", "#1", "it's"]


def random_report(rng):
    """The rows of a report, its code page, and each ad's summed impressions, clicks and cents."""
    headers, total, native = rng.choice(LANGUAGES)
    mark = rng.choice(".,")
    group = rng.choice(["", " ", "\xa0", "'", "," if mark == "." else "."])
    money = rng.choice(["{}", "${}", "{}\xa0€", "EUR {}"])

    def written(number, decimals=0):
        return f"{number:,.{decimals}f}".translate({ord(","): group, ord("."): mark})

    def numbers(impressions, clicks, cents):
        return [written(impressions), written(clicks), money.format(written(cents / 100, 2)), rng.choice(["--", "3"])]

    rows, ads = [], {}
    for _ in range(rng.randint(1, 25)):
        key = (f"{native} {rng.randint(1, 3)}", rng.choice(["G1", "G2"]), rng.choice([*NAMES, native]))
        impressions = rng.randint(1, 10 ** rng.randint(1, 7))
        amounts = (impressions, rng.randint(1, impressions), rng.randint(1, 10 ** rng.randint(2, 8)))
        ads[key] = [old + new for old, new in zip(ads.get(key, (0, 0, 0)), amounts, strict=True)]
        rows.append([*key, rng.choice(["PC", "Phone"]), *numbers(*amounts)])
    if rng.random() < 0.7:
        sums = numbers(*map(sum, zip(*ads.values(), strict=True)))
        rows.insert(rng.choice([0, len(rows)]), [rng.choice([total, "", "--"]), "", "", "", *sums])
    order = rng.sample(range(8), 8)
    header = rng.choice([str, str.upper, str.lower])(headers).split("|")
    rows = [[row[position] for position in order] for row in (header, *rows)]
    rows.insert(rng.randint(1, len(rows)), [])
    rows = [["Report"], ["May 1, 2026"], []][: rng.randint(0, 3)] + rows + [[], ["© 2026"]][: rng.randint(0, 2)]
    return rows, "cp1251" if total == "Итого" else "cp1252", ads


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_read_back(read, workbook, seed):
    rng = random.Random(seed)
    for round_number in range(30):
        rows, code_page, ads = random_report(rng)
        if round_number % 10 == 0:
            # openpyxl would store a leading = as a formula.
            imported = read(workbook(Data=[[f" {cell}" for cell in row] for row in rows]))
        else:
            text = io.StringIO()
            style = {"delimiter": rng.choice(",;\t"), "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
            csv.writer(text, lineterminator=rng.choice(["\n", "\r\n", "\r"]), **style).writerows(rows)
            imported = read(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", code_page])))
        market = imported.market
        assert [market.advertiser_names[owner] for owner in market.owners] == [key[0] for key in ads]
        assert [name.split(" / ")[-1] for name in market.ad_names] == [key[2] for key in ads]
        assert market.ctrs == pytest.approx([clicks / shown for shown, clicks, _ in ads.values()], rel=1e-12)
        assert market.values == pytest.approx([cents / 100 / clicks for _, clicks, cents in ads.values()], rel=1e-12)
        assert imported.impressions == market.horizon == sum(shown for shown, _, _ in ads.values())


def is_refused(path, content):
    path.write_bytes(content)
    try:
        load_market(path)
    except InputError as error:
        message = str(error)
    else:
        return False
    assert path.name in message
    assert "\n" not in message
    return True


@pytest.mark.parametrize("name", ["noise.csv", "noise.toml"])
def test_random_bytes_are_refused(tmp_path, name):
    rng = random.Random(0)
    for _ in range(100):
        start = rng.choice([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04"])
        assert is_refused(tmp_path / name, start + rng.randbytes(rng.choice([1, 10, 100, 5000])))


SAMPLES = [path for path in sorted((Path(__file__).parent / "data").glob("[!.]*")) if path.suffix != ".json"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_truncated_and_damaged_files_never_crash(tmp_path, sample):
    rng, content = random.Random(sample.name), sample.read_bytes()
    # Text that is cut at a line's end is a shorter report, so not every cut can be refused.
    refusals = [is_refused(tmp_path / sample.name, content[: rng.randrange(len(content))]) for _ in range(25)]
    assert all(refusals) if sample.suffix == ".xlsx" else any(refusals)
    for _ in range(25):
        damaged = bytearray(content)
        damaged[rng.randrange(len(content))] = rng.choice([rng.randrange(256), *b'",;\n-0'])
        is_refused(tmp_path / sample.name, damaged)


def test_workbook_with_a_truncated_sheet_is_refused(tmp_path, samples):
    with zipfile.ZipFile(samples / "meta_spanish.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    for length in range(0, parts[sheet].index(b"</sheetData>"), 97):
        damaged = io.BytesIO()
        with zipfile.ZipFile(damaged, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part[:length] if name == sheet else part)
        assert is_refused(tmp_path / "cut.xlsx", damaged.getvalue())
