"""Audits, probes and hunts that are interrupted, killed or fail keep their finished work, and resume."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mab_mech_env as mme
from mab_mech_env._base import outputs
from mab_mech_env.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")

# The rule obeys files in its folder, which are no part of its code, so a disturbed run and a calm one share results.
RULES = """
import os, pathlib, time
import mab_mech_env as mme

FOLDER = pathlib.Path(__file__).parent

class Mine(mme.TwoPhaseRule):
    smooth = True

    def probabilities(self, bids, clicks, impressions, setting):
        (FOLDER / f"called-{self.explore}-{os.getpid()}").touch()
        while (FOLDER / f"stall-{self.explore}").exists():
            (FOLDER / "stalled").touch()
            time.sleep(0.05)
        if (FOLDER / f"fail-{self.explore}").exists():
            raise KeyError("my own mistake")
        return bids / setting.n_ads
"""
BOTH = "--rule mine.py:Mine,explore=0 --rule mine.py:Mine,explore=1"
COMMANDS = {
    "audit": f"audit {BOTH} --advertiser 0 --no-exact --max-episodes 2e4",
    "probe": f"probe {BOTH} --steps 256 --max-episodes 2000",
    "hunt": f"hunt {BOTH} --payment first-price --max-episodes 3e4",
}
# A shell starts its background jobs deaf to Ctrl-C.
PROGRAM = (
    "import signal, sys; signal.signal(2, signal.default_int_handler); import mab_mech_env.cli as c; sys.exit(c.main())"
)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long-runs")
    (folder / "mine.py").write_text(RULES)
    return folder


@pytest.fixture(autouse=True)
def _calm(home, monkeypatch):
    monkeypatch.chdir(home)
    forget("called-*", "stall*", "fail-*")


def forget(*patterns):
    for path in [path for pattern in patterns for path in Path().glob(pattern)]:
        path.unlink()


def results(line, out, *, workers=1):
    assert main([*line.split(), "--out", str(out), "--workers", str(workers)]) == 0
    rows = mme.load_result(out / f"{line.split()[0]}.json")["results"]
    return [row | {"repeat": None} for row in rows]  # That names the folder.


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    known = {}
    return lambda name: (
        known.get(name) or known.setdefault(name, results(COMMANDS[name], tmp_path_factory.mktemp(name)))
    )


def top_files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("name", "ctrl_c", "workers"),
    [("audit", True, 2), ("audit", False, 1), ("probe", False, 2), ("hunt", True, 1)],
)
@pytest.mark.slow
def test_a_broken_run_resumes_to_the_results_of_an_unbroken_one(unbroken, tmp_path, name, ctrl_c, workers):
    expected = unbroken(name)
    Path("stall-1").touch()
    command = [sys.executable, "-c", PROGRAM, *COMMANDS[name].split(), "--out", tmp_path, "--workers", str(workers)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True) as run:
        try:
            deadline = time.monotonic() + 180
            while not (Path("stalled").exists() and any(tmp_path.glob("cells/*.json"))):
                assert run.poll() is None, run.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            os.killpg(run.pid, signal.SIGINT) if ctrl_c else run.kill()
            printed, said = run.communicate(timeout=120)  # The pipes close only when every worker has gone too.
        finally:
            run.kill()
    if ctrl_c:
        assert (run.returncode, "Traceback" in said, "resumes with --resume" in said) == (130, False, True)
        assert ("explore=0" in printed, "explore=1" in printed, "Unfinished" in printed) == (True, False, True)
    assert top_files(tmp_path) == {}

    forget("called-*", "stall*")
    assert results(f"{COMMANDS[name]} --resume", tmp_path, workers=3 - workers) == expected
    assert bool(list(Path().glob("called-0-*"))) == (name == "audit")  # Only to draw the page.


def test_seats_run_on_workers_and_agree_with_the_library(tmp_path):
    rows = results("audit --rule mine.py:Mine,explore=0 --no-exact --max-episodes 20000", tmp_path, workers=2)
    assert list(Path().glob("called-*"))
    assert not Path(f"called-0-{os.getpid()}").exists()
    mechanism = mme.make_mechanism("mine.py:Mine,explore=0")
    reports = mme.audit(mechanism, "demo", advertiser=None, exact=False, max_episodes=20_000)
    assert rows == [report.to_dict() | {"repeat": None} for report in reports]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_prints_what_has_finished_and_loses_none_of_it(unbroken, tmp_path, capsys, workers):
    expected = unbroken("audit")
    Path("fail-0").touch()
    capsys.readouterr()
    assert main([*COMMANDS["audit"].split(), "--json", "--out", str(tmp_path), "--workers", str(workers)]) == 3
    said = capsys.readouterr()
    assert "KeyError: 'my own mistake'" in said.err
    partial = json.loads(said.out)
    assert [row["rule"] for row in partial["results"]] == ["mine.py:Mine,explore=1"]
    assert (partial["unfinished"], top_files(tmp_path)) == (["mine.py:Mine,explore=0, advertiser 0"], {})
    forget("fail-*")
    assert results(f"{COMMANDS['audit']} --resume", tmp_path) == expected
    assert "2 audits: 1 stored, 1 to run" in capsys.readouterr().err


def test_a_changed_policy_file_is_judged_afresh(tmp_path):
    errors = []
    for steps in (0, 5000):
        results(f"probe --rule all --algo no-regret --steps {steps} --max-episodes 500", tmp_path / "probe")
        line = f"audit --bidder {tmp_path}/probe/policy-1-all.zip --max-episodes 500"
        errors.append(results(line, tmp_path / "audit")[0]["bid_error"])
    assert errors[0] != errors[1]


def test_a_folder_holds_one_run(tmp_path, monkeypatch, capsys):
    quick = "--algo no-regret --steps 0 --max-episodes 500"
    (tmp_path / "policy-9-mine.zip").write_text("the user's own")
    results(f"probe --rule all --rule linear {quick}", tmp_path)
    before, write = top_files(tmp_path), outputs.write_synced

    def fill_the_disk(path, content):
        if isinstance(content, bytes) and content.startswith(b"PK"):
            raise OSError(28, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(outputs, "write_synced", fill_the_disk)
        assert main([*f"probe --rule random {quick} --format svg --out {tmp_path}".split()]) == 2
    said = capsys.readouterr()
    assert ("random" in said.out, "No space left" in said.err, top_files(tmp_path)) == (True, True, before)

    results(f"probe --rule random {quick} --format svg", tmp_path)
    assert top_files(tmp_path).keys() == {
        "probe.json",
        "probe.svg",
        "probe.csv",
        "policy-1-random.zip",
        "policy-9-mine.zip",
    }
