import csv
import json
import shlex

import pytest

from mab_mech_env.cli import main
from mab_mech_env.factories.markets import load_market


def run(*arguments):
    return main(["import", *map(str, arguments)])


def test_json_is_alone_on_standard_output(samples, tmp_path, capsys):
    report, out = samples / "google_by_device.csv", tmp_path / "market.toml"
    assert run(report, "--out", out, "--json") == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert [result[key] for key in ("format", "impressions", "clicks", "ads", "advertisers")] == [1, 8000, 360, 3, 2]
    assert "floor on value" in printed.err
    assert load_market(out) == load_market(report)


def test_flags_reach_the_import(tmp_path):
    report, out = tmp_path / "report.csv", tmp_path / "market.toml"
    report.write_text("Item;Seen;Clicks;Cost\na;10;1;1.200\nb;20;1;2.400\nc;30;1;3.600\n")
    flags = ["--column", "ad=Item", "--column", "impressions=Seen", "--decimal", "comma", "--horizon", "1e4"]
    flags.append("--no-shrink")
    assert run(report, "--out", out, *flags, "--top", 2) == 0
    assert (load_market(out).values.tolist(), load_market(out).horizon) == ([2400, 3600], 10_000)
    assert run(report, "--out", out, *flags, "--min-impressions", 25, "--force") == 0
    assert load_market(out).ad_names == ("c",)


def test_micros_margin_and_shrink_reach_the_import(tmp_path):
    report, out = tmp_path / "report.csv", tmp_path / "market.toml"
    report.write_text("Ad,Impressions,Clicks,Sales\na,9000,90,180000000\nb,9000,400,800000000\nc,1,1,2000000\n")
    assert run(report, "--out", out, "--micros", "--margin", 0.25, "--shrink") == 0
    assert load_market(out).values == pytest.approx([0.5, 0.5, 0.5])
    assert load_market(out).ctrs[2] < 0.1


def test_existing_file_is_replaced_only_with_force_and_on_success(samples, tmp_path, capsys):
    out = tmp_path / "market.toml"
    out.write_text("mine")
    assert run(samples / "plain.csv", "--out", out) == 2
    assert "--force" in capsys.readouterr().err
    assert run(samples / "no_counts.csv", "--out", out, "--force") == 2
    assert out.read_text() == "mine"
    assert run(samples / "plain.csv", "--out", out, "--force") == 0
    assert load_market(out).n_ads == 4


def test_report_is_never_overwritten(samples, tmp_path):
    report, content = tmp_path / "report.csv", (samples / "plain.csv").read_bytes()
    report.write_bytes(content)
    assert run(report, "--out", report, "--force") == 2
    assert report.read_bytes() == content


@pytest.mark.parametrize(
    ("name", "flags"),
    [("no_counts.csv", []), ("gone.csv", []), ("plain.csv", ["--column", "clicks"]), ("plain.csv", ["--top", "0"])],
)
def test_failure_is_one_line_and_leaves_no_file(samples, tmp_path, capsys, name, flags):
    assert run(samples / name, "--out", tmp_path / "market.toml", *flags) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not list(tmp_path.iterdir())


def test_names_stay_text(tmp_path, capsys):
    names = ['[bold]"x"[/bold]', "=1+1", "\x1b[2J<b>"]
    with (tmp_path / "report.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["Campaign", "Impr.", "Clicks", "Cost"], *([name, 1, 2, 1] for name in names)])
    assert run(tmp_path / "report.csv", "--out", tmp_path / "market.toml") == 0
    assert load_market(tmp_path / "market.toml").advertiser_names == tuple(names)
    printed = capsys.readouterr().err
    assert all(text in printed for text in (*names[:2], r"\x1b[2J<b>"))
    assert "\x1b" not in printed


def test_shrinking_is_the_default(samples, tmp_path):
    report, out = samples / "lucky_keyword.csv", tmp_path / "market.toml"
    assert run(report, "--out", out) == 0
    assert load_market(out).ctrs.max() < 0.08
    assert run(report, "--out", out, "--no-shrink", "--force") == 0
    assert load_market(out).ctrs.max() == 1


def test_flags_that_settle_a_doubt_reach_the_import(tmp_path):
    report, out = tmp_path / "report.csv", tmp_path / "market.toml"
    report.write_text("Campaign,Ad,CTR,CPC\nA,x,0.8,3\nA,Total,0.8,3\nB,y,0.4,2\n")
    assert run(report, "--out", out, "--ctr-unit", "percent", "--unclear-rows", "skip") == 0
    assert load_market(out).ctrs.tolist() == [0.008, 0.004]


def test_printed_audit_runs_as_it_is(tmp_path, capsys):
    report, out = tmp_path / "report.csv", tmp_path / "my market's.toml"
    report.write_text("Campaign,Impressions,Clicks,Cost\nA,40,4,4\nB,30,1,2\n")
    assert run(report, "--out", out) == 0
    _, *arguments = shlex.split(capsys.readouterr().out.partition("run: ")[2])
    assert main([*arguments, "--json"]) in (0, 1)
    assert "gsp" in capsys.readouterr().out
