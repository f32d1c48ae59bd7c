"""Compiled kernels heed signals, and are compiled again when any of the package's source changes."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mab_mech_env as mme
from mab_mech_env._base import compiling


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
@pytest.mark.parametrize("rule", ["thompson", "ucb1", "newcb"])
def test_a_signal_ends_an_auction_that_would_take_days(rule):
    mechanism, demo = mme.make_mechanism(rule), mme.load_market("demo")
    before = mme.simulate(mechanism, demo, episodes=3).clicks
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        with pytest.raises(KeyboardInterrupt):
            mme.simulate(mechanism, demo.replace(horizon=10**10), episodes=1000)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert (mme.simulate(mechanism, demo, episodes=3).clicks == before).all()


@pytest.mark.parametrize("rule", ["thompson", "ucb1", "epsilon-greedy", "newcb,width=0.1", "ucb1,updates=7"])
def test_where_a_kernel_returns_to_python_changes_no_result(rule, monkeypatch):
    whole = mme.simulate(mme.make_mechanism(rule), "demo", episodes=20)
    monkeypatch.setattr(compiling, "_LONGEST_CALL", 1)
    assert (mme.simulate(mme.make_mechanism(rule), "demo", episodes=20).clicks == whole.clicks).all()


@pytest.mark.slow
def test_an_upgrade_of_a_helper_alone_runs_the_new_code(tmp_path):
    package = tmp_path / "mab_mech_env"
    shutil.copytree(Path(mme.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    script = "import mab_mech_env as mme; print(mme.simulate('ucb1', 'demo', episodes=5).clicks.sum())"

    def clicks():
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment))

    assert clicks() > 0
    cached = {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")}
    assert clicks() > 0
    assert {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")} == cached != {}

    helper = package / "ads" / "drivers" / "kernels.py"
    helper.write_text(helper.read_text("utf-8").replace("< rates[row, ad]", "< 0"), "utf-8")
    assert clicks() == 0
