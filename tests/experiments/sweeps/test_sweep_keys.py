"""A built-in cell is reused while its key stays the same. A user's code is run again, as it is now."""

import importlib
import sys
import threading
from types import ModuleType

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.experiments.jobs import job
from mab_mech_env.experiments.sweeps import benchmark
from mab_mech_env.experiments.sweeps.planning import plan_cells
from mab_mech_env.experiments.sweeps.suite import load_suite

FILES = {
    "keyed_rule.py": """
import numpy as np
from keyed_parts.bases import Base
SHARE = np.loadtxt("share.txt")

class Mine(Base):
    def probabilities(self, bids, clicks, impressions, setting):
        import keyed_late
        return np.full(bids.shape, SHARE * keyed_late.share() * self.share() * 1.0 / setting.n_ads)
""",
    "keyed_parts/__init__.py": "",
    "keyed_parts/numbers.py": "SHARE = 1.0",
    "keyed_parts/bases.py": """
import mab_mech_env as mme
from . import numbers

class Base(mme.TwoPhaseRule):
    smooth = True

    def share(self):
        return 1.0 * numbers.SHARE
""",
    "keyed_late.py": "def share():\n    return 1.0",
    "share.txt": "1.0",
}
READING = """
import numpy as np
import mab_mech_env as mme

class Mine(mme.TwoPhaseRule):
    explore = 0

    def probabilities(self, bids, clicks, impressions, setting):
        return np.full(bids.shape, np.loadtxt("share.txt") / setting.n_ads)
"""
NOTEBOOK = """
import dataclasses, functools
import numpy as np
import mab_mech_env as mme

TABLE = np.array([1.0])

@functools.cache
def helper(factor=1.00):
    return factor * 1.000

@dataclasses.dataclass
class Part:
    size: float = 1.0000

def scaled(factor):
    return lambda value: value * factor

class Base(mme.TwoPhaseRule):
    smooth = True

    @property
    def share(self):
        return 1.00000 if "a" in {"a", "b", "c"} else 0

class Mine(Base):
    def __init__(self):
        self.part, self.scale = Part(), scaled(1.000000)

    def probabilities(self, bids, clicks, impressions, setting):
        return np.full(bids.shape, self.scale(TABLE[0] * helper() * self.part.size * self.share) / setting.n_ads)
"""


def key(rules="all", learners=False, **suite):
    return plan_cells(load_suite({"rules": rules, **suite}), learners=learners, progress=print).cells[0].key


def welfare(rule, **keywords):
    (row,) = benchmark({"rules": rule, "payments": "none", "max_episodes": 300}, workers=1, **keywords)
    assert row["verdict"] != "error", row["reason"]
    return row["welfare_share"]


def halve(path):
    path.write_text(path.read_text().replace("1.0", "0.50"))


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("keyed_")]:
        del sys.modules[name]


@pytest.fixture
def notebook(monkeypatch):
    def run(code):
        monkeypatch.setitem(sys.modules, "__main__", module := ModuleType("__main__"))
        exec(code, vars(module))
        return module

    return run


def test_every_setting_is_in_the_key(monkeypatch):
    demo = mme.load_market("demo")
    changes = [
        {},
        {"rules": "all,explore=7"},
        {"payments": "none"},
        {"deltas": 0.2},
        {"seeds": 1},
        {"horizons": 999},
        {"confidence": 0.9},
        {"seeds": [0, 1]},
        {"max_episodes": 10},
        {"markets": demo},
        {"markets": demo.replace(ctrs=[0.3, 0.8, 0.6, 0.41])},
    ]
    keys = [key(**change) for change in changes]
    assert key(name="another name") == keys[0]
    monkeypatch.setattr(job, "SOURCE_DIGEST", "of another release")
    keys.append(key())
    monkeypatch.setattr(np, "__version__", "99.0")
    assert len({*keys, key()}) == len(changes) + 2


def test_one_more_rule_usually_keeps_the_other_keys():
    assert key(["all", "random", "linear"]) == key(["all", "random", "linear", "oracle"])


@pytest.mark.slow
def test_edits_reach_a_reused_worker_and_leave_the_callers_modules_alone(project):
    mine, shares = importlib.import_module("keyed_rule"), [welfare("keyed_rule:Mine", out="out")]
    for name in ("keyed_rule.py", "keyed_parts/numbers.py", "keyed_late.py", "share.txt"):
        halve(project / name)
        shares.append(welfare("keyed_rule:Mine", out="out"))
    assert shares == pytest.approx([shares[0] * (0.1 + 0.9 / 2**edits) for edits in range(5)], rel=0.05)
    assert sys.modules["keyed_rule"] is mine

    # An object is the code that is loaded, patches included, and not what the files say now.
    sys.modules["keyed_parts.numbers"].SHARE = 0.0
    assert welfare(mine.Mine(), out="out") == pytest.approx(0.1 * shares[0], rel=0.05)


def test_a_rule_that_reads_a_file_as_it_runs_is_run_again(project):
    (project / "reading.py").write_text(READING)
    whole = welfare("reading.py:Mine", out="out")
    halve(project / "share.txt")
    assert welfare("reading.py:Mine", out="out") == pytest.approx(whole / 2)


@pytest.mark.slow
def test_a_notebook_class_runs_on_workers_and_is_reused_only_on_resume(notebook, tmp_path):
    module, lines = notebook(NOTEBOOK), []
    whole = welfare(module.Mine(), out=tmp_path)
    assert welfare(module.Mine(), out=tmp_path, resume=True, progress=lines.append) == whole
    assert lines == ["1 cell: 1 stored, 0 to run"]
    module.TABLE[0] = 0.5
    assert welfare(module.Mine(), out=tmp_path) == pytest.approx(0.55 * whole, rel=0.05)


def test_resuming_tells_objects_of_one_class_apart_by_their_options(notebook):
    first, second = (notebook(NOTEBOOK).Mine() for _ in range(2))
    assert key(first) == key(second)
    second.explore = 3
    assert key(first) != key(second)


def test_a_resumed_run_finds_nothing_of_the_code_as_it_was_before_the_broken_run(project):
    (project / "reading.py").write_text(READING)
    suite = {"rules": ["all", "reading.py:Mine"], "payments": "none", "max_episodes": 300}
    _, before = benchmark(suite, out="out", workers=1)
    halve(project / "share.txt")

    def interrupt(line):
        assert line == "2 cells: 1 stored, 1 to run"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        benchmark(suite, out="out", workers=1, progress=interrupt)
    _, after = benchmark(suite, out="out", workers=1, resume=True)
    assert after["welfare_share"] == pytest.approx(before["welfare_share"] / 2)


def test_a_file_whose_data_cannot_be_pickled_still_reaches_a_worker(project):
    locked = READING.replace("        return", "        with LOCK:\n            return")
    (project / "locked.py").write_text(f"import threading\nLOCK = threading.Lock()\n{locked}")
    lines = []
    assert welfare("locked.py:Mine", progress=lines.append) > 0
    assert len(lines) == 2


def test_an_object_that_cannot_be_pickled_runs_in_this_process(notebook):
    rule, lines = notebook(NOTEBOOK).Mine(), []
    rule.lock = threading.Lock()
    assert welfare(rule, progress=lines.append) > 0
    assert "cannot be pickled" in lines[1]
