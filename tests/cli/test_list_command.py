import json
import subprocess
import sys

from mab_mech_env import make_mechanism
from mab_mech_env.ads.mechanism import PAYMENTS
from mab_mech_env.ads.presets import PRESETS
from mab_mech_env.ads.rules.registry import RULES
from mab_mech_env.cli import main


def test_json_lists_every_rule_payment_and_preset(capsys):
    assert main(["list", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    for kind, known in (("rules", RULES), ("payments", PAYMENTS), ("presets", PRESETS)):
        assert [record["name"] for record in listed[kind]] == list(known)
        assert all(record["summary"] for record in listed[kind])
    rules = {rule["name"]: rule for rule in listed["rules"]}
    assert rules["greedy"]["options"] == {"explore": None, "bonus": 0, "reserve": 0, "updates": 1}
    assert rules["subsample"]["options"] == {"inner": "newcb"}
    assert rules["linear"]["guarantee"] == "ex post"
    for name, rule in rules.items():
        make_mechanism(name, **rule["options"])  # Refuses an option or a default that is listed wrongly.


def test_text_shows_names_defaults_and_guarantees(capsys):
    assert main(["list"]) == 0
    text = capsys.readouterr().out
    assert all(f"\n{name} " in text for name in (*RULES, *PAYMENTS, *PRESETS))
    assert "explore=auto,bonus=0,reserve=0" in text
    assert "one ad each only" in text


def test_listing_loads_no_heavy_library():
    script = (
        "import sys; from mab_mech_env.cli import main; main(['list']); "
        "sys.exit(', '.join({'numba', 'matplotlib', 'scipy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
