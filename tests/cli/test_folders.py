"""A run replaces only what an earlier run recorded writing, and never an input."""

import errno
import json
import shutil
import sys
from pathlib import Path

import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

SAMPLES = Path(__file__).parents[1] / "data" / "format-1"
BENCHMARK = "benchmark --suite small.toml --workers 1 --out ."
SIMULATE = "simulate --episodes 50 --out ."
HUNT = "hunt --rule random --payment first-price --max-episodes 3000"
PROBE = "probe --rule all --algo no-regret --steps 0 --max-episodes 100 --out ."


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text('format = 1\nrules = ["random"]\nmax_episodes = 300\n')


def files(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def refusal(line, capsys, folder="."):
    """The error, after seeing that no work was done and that no file changed."""
    before = files(folder)
    capsys.readouterr()
    assert main(line.split()) == 2
    said = capsys.readouterr()
    assert (said.out, said.err.count("\n"), files(folder)) == ("", 1, before)
    return said.err


def test_a_users_files_with_names_like_ours_are_left_alone():
    theirs = {"revenue.pdf": b"theirs", "gamed-7.toml": b"theirs"}
    for name, content in theirs.items():
        Path(name).write_bytes(content)
    for _ in range(2):
        assert main(BENCHMARK.split()) == 0
    mme.benchmark("small.toml", seeds=1, out=".", workers=1)
    assert files().items() >= theirs.items()
    assert not Path("revenue.png").exists()


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (BENCHMARK, "revenue.csv"),
        (SIMULATE, "simulate.json"),
        ("audit --out .", "audit.html"),
        (f"{HUNT} --out .", "counterexample.toml"),
        (PROBE, "policy-1-all.zip"),
        ("reproduce --out .", "welfare-by-skew.png"),
    ],
)
def test_a_file_in_the_way_is_named_before_any_work(line, name, capsys):
    Path(name).write_text("theirs")
    assert f"{name} is in the way" in refusal(line, capsys)


def test_a_file_that_the_user_has_changed_is_theirs(capsys):
    assert main(SIMULATE.split()) == 0
    Path("simulate.png").write_text("annotated")
    assert "simulate.png is in the way" in refusal(SIMULATE, capsys)
    assert main([*SIMULATE.split(), "--format", "svg"]) == 0
    assert Path("simulate.png").read_text() == "annotated"


def test_a_report_that_is_the_market_is_not_written_over(capsys):
    Path("revenue.csv").write_text("Campaign,Keyword,Impressions,Clicks,Cost\nA,boots,100,10,5\n")
    assert main([*BENCHMARK.split(), "--market", "revenue.csv"]) == 2
    assert "revenue.csv is an input" in capsys.readouterr().err
    assert Path("revenue.csv").read_text().startswith("Campaign")


def test_a_hunt_near_its_own_counterexample_does_not_write_over_it(capsys):
    assert main(HUNT.split()) == 0
    line = f"{HUNT} --near {Path('mab-mech-out/hunt/counterexample.toml').resolve()}"
    assert "counterexample.toml is an input" in refusal(line, capsys, "mab-mech-out/hunt")

    before = files("mab-mech-out/hunt")["counterexample.toml"]
    assert main([*line.split(), "--rule", "linear", "--workers", "1"]) == 0  # Two hunts write numbered files.
    assert files("mab-mech-out/hunt")["counterexample.toml"] == before


def test_a_second_run_in_a_busy_folder_is_refused(capsys):
    errors = []
    mme.benchmark("small.toml", out=".", workers=1, progress=lambda line: errors.append(refusal(SIMULATE, capsys)))
    assert "another run is using the folder" in errors[0]
    assert main(SIMULATE.split()) == 0


def test_a_folder_of_an_older_version_is_taken_over_once(capsys):
    shutil.copy(SAMPLES / "benchmark-with-hunts.json", "benchmark.json")
    for name in ("benchmark.html", "revenue.csv", "revenue.pdf", "gamed-7.toml", "notes.txt"):
        Path(name).write_text("old")
    assert main(BENCHMARK.split()) == 0
    assert [name for name, content in files().items() if content == b"old"] == ["notes.txt"]

    shutil.copy(SAMPLES / "benchmark-with-hunts.json", "benchmark.json")
    assert "benchmark.json is in the way" in refusal(BENCHMARK, capsys)


def test_an_older_probe_owns_only_the_policies_that_it_names():
    (stored,) = json.loads(Path(shutil.copy(SAMPLES / "probe.json", ".")).read_text())["results"]
    for name in (stored["policy"], "policy-9-mine.zip"):
        Path(name).write_text("old")
    assert main(PROBE.split()) == 0
    assert [name for name, content in files().items() if content == b"old"] == ["policy-9-mine.zip"]


@pytest.mark.parametrize("method", ["open", "replace"], ids=["from the start", "in mid-run"])
def test_a_table_that_is_open_in_excel_leaves_the_earlier_run_whole(method, monkeypatch, capsys):
    """Windows lets such a file be read, but not written or moved."""
    assert main(SIMULATE.split()) == 0
    before, real = files(), getattr(Path, method)

    def denied(path, *arguments, **keywords):
        if path == Path("simulate.csv") and arguments != ("rb",) and keywords != {"mode": "rb"}:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, denied)
    capsys.readouterr()
    assert main([*SIMULATE.split(), "--seed", "1"]) == 2
    said = capsys.readouterr()
    assert ("simulate.csv: Permission denied" in said.err, bool(said.out), files()) == (
        True,
        method == "replace",
        before,
    )


def test_the_command_that_repeats_an_audit_is_quoted_for_cmd_on_windows(monkeypatch):
    from mab_mech_env.reporting.command_lines import audit_line

    monkeypatch.setattr(sys, "platform", "win32")
    line = audit_line({"market": r"C:\My Files\a&b.toml"})
    monkeypatch.undo()
    assert line == r'mab-mech audit --market "C:\My Files\a&b.toml"'
