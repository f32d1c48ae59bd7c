"""What commands print and draw, whoever else writes there and whether or not anyone reads."""

import contextlib
import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import mab_mech_env as mme
from mab_mech_env._base.progress_bar import progress_bar, share_done
from mab_mech_env.cli import main

NOISY = """
import atexit, ctypes, os, subprocess, sys
import mab_mech_env as mme

atexit.register(subprocess.run, ["echo", "from the exit"])

class Noisy(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        subprocess.run(["echo", "from a subprocess"], check=True)
        ctypes.CDLL(None).printf(b"from C")
        print("from Python", file=sys.__stdout__)
        return bids / setting.n_ads
"""
GAMEABLE = "audit --rule random --payment first-price --advertiser 0"
posix = pytest.mark.skipif(os.name != "posix", reason="uses pipes and devices")


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def program(line, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-m", "mab_mech_env", *line.split()], **streams, text=True)


@posix
def in_a_terminal(line, columns):
    termios = pytest.importorskip("termios")
    reader, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, columns))
    with os.fdopen(terminal, "wb") as stdout:
        assert program(line, stdout=stdout).returncode == 0
    shown = b""
    with os.fdopen(reader, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # Linux ends it with an error.
        while more := screen.read(1024):
            shown += more
    return shown.decode()


def test_a_wide_table_fits_the_terminal_and_loses_nothing(capsys):
    line = "simulate --rule all --episodes 1000"
    assert main(line.split()) == 0
    whole = capsys.readouterr().out.splitlines()[1:]
    folded = in_a_terminal(line, 60).splitlines()[1:]
    assert max(map(len, folded)) <= 60 < max(map(len, whole))
    for key in ("all ", "0  advertiser 0", "1  advertiser 1"):
        rows = [[row.removeprefix(key) for row in text if row.startswith(key)] for text in (whole, folded)]
        assert " ".join(rows[0]).split() == " ".join(rows[1]).split() != []


def test_nothing_of_a_rules_reaches_the_json():
    Path("noisy.py").write_text(NOISY)
    done = program("simulate --rule noisy.py:Noisy --episodes 5 --json")
    assert json.loads(done.stdout)["command"] == "simulate"
    assert all(f"from {who}" in done.stderr for who in ("a subprocess", "C", "Python", "the exit"))


@posix
@pytest.mark.parametrize(("line", "status"), [(GAMEABLE, 0), (f"{GAMEABLE} --require-truthful", 1), ("--help", 0)])
def test_a_closed_pipe_changes_neither_the_status_nor_the_files(line, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = program(line, stdout=writer, **({"stderr": writer} if status else {}))
    os.close(writer)
    assert done.returncode == status
    assert "Traceback" not in (done.stderr or "")
    assert "BrokenPipe" not in (done.stderr or "")
    assert Path("mab-mech-out/audit/audit.json").exists() == line.startswith("audit")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
@pytest.mark.parametrize("line", ["list", "--help"])
def test_a_full_disk_is_one_line_and_no_failed_check(line):
    with Path("/dev/full").open("w") as full:
        done = program(line, stdout=full)
    assert (done.returncode, done.stderr.count("\n"), "No space left" in done.stderr) == (2, 1, True)


@pytest.mark.parametrize(
    "line", ["simulate --episodes 50", "probe --rule all --algo no-regret --steps 0 --max-episodes 99"]
)
def test_an_svg_is_well_formed_whatever_the_names(line):
    names = ["a -- b --> <c> &d;", "\ufffe\uffff\x00\x0b-", "]]> \"'\\$x$", "\U0001ffff\x85"]
    mme.save_market(mme.load_market("demo").replace(ad_names=names, advertiser_names=names[:2]), "odd.toml")
    assert main([*line.split(), "--market", "odd.toml", "--format", "svg", "--out", "."]) == 0
    assert ElementTree.parse(f"{line.split()[0]}.svg").getroot().tag.endswith("svg")


def test_an_advertiser_that_wins_nothing_says_so(capsys):
    market = mme.Market([1, 0.001], [1, 1], [0, 1], 100)
    mme.save_market(market, "lopsided.toml")
    flags = ["--market", "lopsided.toml", "--payment", "second-price"]
    assert main(["audit", *flags, "--rule", "greedy,explore=8"]) == 0  # It still has its clicks of the exploration.
    winner, loser = mme.load_result("mab-mech-out/audit/audit.json")["results"]
    assert (winner["notes"], loser["click_value"] > 0, "win nothing" in loser["notes"][0]) == ([], True, True)
    assert capsys.readouterr().out.count("  nothing\n") == 1
    assert main(["simulate", *flags, "--rule", "highest-bid", "--episodes", "20"]) == 0
    assert "got no click in any auction: advertiser 1" in capsys.readouterr().err


def test_a_closed_pipe_as_windows_reports_it_changes_nothing(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main(["list"]) == 0


def test_a_log_gets_the_time_left_at_the_pace_so_far(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("rich.console.monotonic", lambda: clock[0])
    with progress_bar("the audit", 10) as advance:
        for clock[0] in (30, 120):
            advance(1)
    assert capsys.readouterr().err == "the audit: 20%, about 8 minutes left\n"


def test_a_lone_step_that_reports_its_share_gets_a_time_left_too(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("rich.console.monotonic", lambda: clock[0])
    with progress_bar("the probe", 1):
        for clock[0], share in ((30, 0.1), (40, 0), (120, 0.2)):
            share_done(share)
    assert capsys.readouterr().err == "the probe: 20%, about 8 minutes left\n"
