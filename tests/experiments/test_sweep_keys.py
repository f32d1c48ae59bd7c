"""A cell's key changes with all that its result depends on, and with nothing else."""

import importlib
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import ModuleType

import pytest

import mab_mech_env as mme
from mab_mech_env.experiments.jobs import job
from mab_mech_env.experiments.jobs.fingerprints import fingerprinted_files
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
    """An edit that keeps the size and the time, which Python's own bytecode cache would miss."""
    status = path.stat()
    path.write_text(path.read_text().replace("1.0", "0.5"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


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
    monkeypatch.setattr(job, "__version__", "99.0")
    assert len({*keys, key()}) == len(changes) + 1


def test_one_more_rule_usually_keeps_the_other_keys():
    assert key(["all", "random", "linear"]) == key(["all", "random", "linear", "oracle"])


@pytest.mark.parametrize("spec", ["keyed_rule:Mine", "keyed_rule.py:Mine", "subsample,inner=keyed_rule:Mine"])
def test_every_file_that_a_spec_reaches_is_in_the_key(project, spec):
    keys = [key(spec)]
    (project / "unrelated.py").write_text("x = 1")
    assert key(spec) == keys[0] is not None
    for name in FILES.keys() - {"keyed_parts/__init__.py"}:
        halve(project / name)
        keys.append(key(spec))
    assert len(set(keys)) == len(FILES)


@pytest.mark.slow
def test_edits_reach_a_reused_worker_and_leave_the_callers_modules_alone(project):
    mine, shares = importlib.import_module("keyed_rule"), [welfare("keyed_rule:Mine", out="out")]
    for name in ("keyed_rule.py", "keyed_parts/numbers.py", "keyed_late.py"):
        halve(project / name)
        shares.append(welfare("keyed_rule:Mine", out="out"))
    assert shares == pytest.approx([shares[0] * (0.1 + 0.9 / 2**edits) for edits in range(4)], rel=0.05)
    assert sys.modules["keyed_rule"] is mine

    # An object is the code that is loaded, patches included, and not what the files say now.
    sys.modules["keyed_parts.numbers"].SHARE = 0.0
    assert welfare(mine.Mine(), out="out") == pytest.approx(0.1 * shares[0], rel=0.05)


def test_all_that_a_notebook_class_reaches_is_in_the_key(notebook):
    edits = [NOTEBOOK.replace(f"1.{'0' * digits}{end}", f"0.5{end}") for digits, end in enumerate("])\n\n )", start=1)]
    keys = [key(notebook(code).Mine()) for code in (NOTEBOOK, *edits)]
    assert len(set(keys) - {None}) == 7
    assert key(notebook(f"# Run again.\nother = 1\n{NOTEBOOK}").Mine()) == keys[0]


def test_a_notebook_class_has_the_same_key_in_another_process(notebook):
    script = f"""{NOTEBOOK}
from mab_mech_env.experiments.sweeps import planning, suite
print(planning.plan_cells(suite.load_suite(dict(rules=Mine())), learners=False, progress=print).cells[0].key)"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == key(notebook(NOTEBOOK).Mine())


@pytest.mark.slow
def test_a_notebook_class_runs_on_workers_and_resumes(notebook, tmp_path):
    module, lines = notebook(NOTEBOOK), []
    whole = welfare(module.Mine(), out=tmp_path)
    assert welfare(module.Mine(), out=tmp_path, progress=lines.append) == whole
    assert lines == ["1 cell: 1 stored, 0 to run"]
    module.TABLE[0] = 0.5
    assert welfare(module.Mine(), out=tmp_path) == pytest.approx(0.55 * whole, rel=0.05)


@pytest.mark.parametrize("trouble", ["pickled", "fingerprinted"])
def test_what_cannot_be_fingerprinted_runs_but_is_never_stored(notebook, tmp_path, trouble):
    code = NOTEBOOK.replace("TABLE[0]", "eval('1')") if trouble == "fingerprinted" else NOTEBOOK
    rule, lines = notebook(code).Mine(), []
    rule.lock = threading.Lock() if trouble == "pickled" else None
    assert welfare(rule, out=tmp_path, progress=lines.append) > 0
    assert not list((tmp_path / "cells").iterdir())
    assert f"cannot be {trouble}" in lines[1]


def test_the_fingerprint_covers_every_module_that_computes():
    root = Path(mme.__file__).parent
    left_out = set(root.rglob("*.py")) - set(fingerprinted_files())
    assert {path.relative_to(root).parts[0] for path in left_out} == {"cli", "reporting"}


ANNOTATED = """
import dataclasses, functools
import numpy as np
import mab_mech_env as mme

SHARE: float = 1.0

@dataclasses.dataclass
class Knobs:
    share: float = SHARE

@functools.cache
def share() -> float:
    return Knobs().share

class Mine(mme.TwoPhaseRule):
    explore: int = 4

    def probabilities(self, bids: np.ndarray, clicks: np.ndarray, impressions, setting: "mme.Setting") -> np.ndarray:
        return share() * bids / setting.n_ads
"""


def test_annotated_code_has_a_steady_key(tmp_path):
    """From Python 3.14, annotations are functions that hold their whole scope."""
    (path := tmp_path / "annotated.py").write_text(ANNOTATED)
    suite = load_suite({"rules": f"{path}:Mine"})
    first, second = (plan_cells(suite, learners=False, progress=print).cells[0].key for _ in range(2))
    assert first == second is not None
