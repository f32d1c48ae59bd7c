import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mab_mech_env as mme

ROOT = Path(__file__).parents[1]
PUBLIC = sorted({*mme.__all__, "GainCallback"} - {"__version__", "testing"})


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted([*PUBLIC, "testing.assert_truthful"])


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(getattr(mme, name))])
def test_a_functions_docstring_has_each_argument(name):
    function = getattr(mme, name)
    assert [one for one in inspect.signature(function).parameters if f" {one}: " not in function.__doc__] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_each_name_loads_and_is_documented(name):
    assert getattr(mme, name).__doc__


def test_no_public_name_is_also_a_modules():
    modules = {module.name.rpartition(".")[2] for module in pkgutil.walk_packages(mme.__path__, "mab_mech_env.")}
    assert not modules & set(PUBLIC)


@pytest.mark.parametrize(
    ("statement", "allowed"),
    [
        ("import mab_mech_env", {"lazy_loader"}),
        ("import mab_mech_env.cli", {"lazy_loader", "typer", "annotated_doc", "shellingham"}),
    ],
)
def test_importing_loads_little_beyond_gymnasium(statement, allowed):
    script = f"import sys, gymnasium; before = set(sys.modules); {statement}; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names - allowed == {"mab_mech_env"}


def test_the_citation_is_for_this_version():
    assert f"\nversion: {mme.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
