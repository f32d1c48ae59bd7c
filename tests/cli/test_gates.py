"""A gate passes only on verdicts that it has just reached, and only if no lie was verified."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main
from mab_mech_env.testing import assert_truthful

RULE = """
import os, sys, typer
import mab_mech_env as mme
{on_import}
class Mine(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        {later}
        return 0 * bids
"""
FAILURES = {
    "sys.exit()": "SystemExit",
    "sys.exit(1)": "SystemExit",
    "raise BrokenPipeError(32, 'Broken pipe')": "BrokenPipeError",
    "raise OSError(28, 'No space left on device')": "OSError",
    "raise typer.Exit()": "Exit",
    "raise GeneratorExit": "GeneratorExit",
    "raise ValueError('my own mistake')": "my own mistake",
}
SECOND_PRICE = ["audit", "--rule", "highest-bid", "--payment", "second-price", "--workers", "1"]


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def write_rule(**code):
    Path("mine.py").write_text(RULE.format(**{"on_import": "", "later": ""} | code))


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("when", ["on_import", "later"])
@pytest.mark.parametrize("command", ["audit", "hunt"])
def test_any_failure_of_a_users_code_exits_3_with_its_traceback(command, when, failure, capsys):
    write_rule(**{when: failure})
    assert main([command, "--rule", "mine.py:Mine", "--require-truthful", "--workers", "1"]) == 3
    said = capsys.readouterr().err
    assert ("Traceback" in said, 'mine.py", line' in said, FAILURES[failure] in said) == (True, True, True)
    assert not Path(f"mab-mech-out/{command}/{command}.json").exists()


@pytest.mark.parametrize(("failure", "cause"), [("sys.exit()", 'mine.py", line 7'), ("os._exit(0)", "worker died")])
@pytest.mark.slow
def test_the_program_exits_3_when_the_code_fails_on_a_worker(failure, cause):
    write_rule(later=failure)
    line = ["-m", "mab_mech_env", "audit", "--rule", "mine.py:Mine", "--require-truthful", "--workers", "2"]
    done = subprocess.run([sys.executable, *line], capture_output=True, text=True)
    assert (done.returncode, cause in done.stderr) == (3, True)


def test_a_function_that_raises_stop_iteration_keeps_its_traceback(capsys):
    Path("sale.py").write_text("calls = iter(range(40))\ndef sale(bids):\n    next(calls)\n    return 0 * bids\n")
    line = "audit --domain sale.py:sale --market demo --payment none --advertiser 0 --require-truthful"
    assert main(line.split()) == 3
    assert "next(calls)" in capsys.readouterr().err


def test_an_exit_does_not_end_a_script_that_asserts_truthfulness():
    write_rule(later="sys.exit()")
    with pytest.raises(RuntimeError, match="not audited"):
        assert_truthful("mine.py:Mine")


def test_a_lie_at_other_values_fails_the_gate_for_truthfulness_alone(capsys):
    assert main([*SECOND_PRICE, "--require-truthful", "--json"]) == 1
    said = capsys.readouterr()
    assert "advertiser 0 is manipulable at other values" in said.err
    assert [report["verdict"] for report in json.loads(said.out)["results"]] == ["no-gain-found"] * 2
    assert main([*SECOND_PRICE, "--max-gain", "0.1"]) == 0


def test_a_given_bidder_cannot_show_truthfulness(capsys):
    assert main([*SECOND_PRICE, "--bidder", "truthful", "--require-truthful"]) == 2
    assert "--max-gain" in capsys.readouterr().err


# It sells nothing in a market whose click rates are 0, so no lie pays there.
READS_A_MARKET = """
import mab_mech_env as mme

def sale(bids):
    return bids * (mme.expected("random", "rates.toml").clicks > 0)
"""


@pytest.mark.parametrize("flags", [[], ["--require-truthful"], ["--require-truthful", "--resume"]], ids=str)
def test_a_function_that_reads_a_market_file_is_run_again(flags, monkeypatch):
    Path("sale.py").write_text(READS_A_MARKET)
    line = "audit --domain sale.py:sale --market demo --payment none --advertiser 0 --max-episodes 100 --workers 1"
    monkeypatch.setattr("mab_mech_env.cli.audit_run.AuditRun._landscapes", lambda *arguments: {})  # It is slow here.
    verdicts = []
    for rate in (0, 1):
        mme.save_market(mme.load_market("demo").replace(ctrs=[rate] * 4), "rates.toml")
        main([*line.split(), *flags])
        verdicts.append(mme.load_result("mab-mech-out/audit/audit.json")["results"][0]["verdict"])
    assert verdicts[0] != "manipulable" == verdicts[1]


def test_a_built_in_mechanism_is_reused_unless_its_market_changes_or_there_is_a_gate(capsys):
    def status_line(*flags):
        assert main(["audit", "--market", "shop.toml", "--advertiser", "0", *flags]) == 0
        return capsys.readouterr().err.splitlines()[0]

    mme.save_market(mme.load_market("demo"), "shop.toml")
    assert [status_line(), status_line()] == ["1 audit: 0 stored, 1 to run", "1 audit: 1 stored, 0 to run"]
    assert status_line("--require-truthful") == "1 audit to run, since a gate reuses no stored result"
    mme.save_market(mme.load_market("demo").replace(ctrs=[0.3, 0.8, 0.6, 0.5]), "shop.toml")
    assert status_line() == "1 audit: 0 stored, 1 to run"
