"""Compiled kernels heed signals, and outlive a damaged cache."""

import os
import signal
import subprocess
import sys

import pytest

import mab_mech_env as mme

KERNEL = """
import numpy as np
from mab_mech_env._base.compiling import compiled

def square(numbers):
    numbers[0] *= numbers[0]

def run():
    compiled(square)(numbers := np.full(1, 7.0))
    print(numbers[0], sum(compiled(square)._dispatcher.stats.cache_hits.values()))
"""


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


def test_a_damaged_cache_is_rebuilt(tmp_path):
    (tmp_path / "squares.py").write_text(KERNEL)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", "import squares; squares.run()"]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout

    assert run() == "49.0 0\n"
    for pattern, damage in [
        ("*.nbi", lambda whole: whole[:20]),
        ("*.nbc", lambda whole: whole[:99] + bytes(999) + whole[1098:]),
    ]:
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert run() == "49.0 0\n"
    assert run() == "49.0 1\n"
