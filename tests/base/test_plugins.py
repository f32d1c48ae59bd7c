import pickle
import sys

import pytest

import mab_mech_env as mme
from mab_mech_env._base.plugins import construct, format_spec, load_object, parse_spec
from mab_mech_env._base.users_modules import each_file_once

RULE = """
import mab_mech_env as mme

class Mine(mme.TwoPhaseRule):
    def probabilities(self, bids, clicks, impressions, setting):
        return bids * 0 + {chance}
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize(
    ("spec", "name", "options"),
    [
        ("all", "all", {}),
        (" greedy , explore = 8,bonus=1e-2 ", "greedy", {"explore": 8, "bonus": 0.01}),
        ("my.module:Mine,on=true,off=False,mode=a=b", "my.module:Mine", {"on": True, "off": False, "mode": "a=b"}),
        (r"C:\rules\mine.py:Mine,steps=[1,2],pair=(3,4)", r"C:\rules\mine.py:Mine", {"steps": [1, 2], "pair": (3, 4)}),
        ("subsample,inner=(ucb1,width=2)", "subsample", {"inner": "ucb1,width=2"}),
        ("subsample,inner=(m:Mine,steps=[1,2],k=3)", "subsample", {"inner": "m:Mine,steps=[1,2],k=3"}),
        ("m:Mine,grid=[[1,2],[3,4]],k=1", "m:Mine", {"grid": [[1, 2], [3, 4]], "k": 1}),
        ("m:Mine,text={[]},code=print(1)", "m:Mine", {"text": "{[]}", "code": "print(1)"}),
    ],
)
def test_specs_are_parsed_and_written_back(spec, name, options):
    assert parse_spec(spec) == (name, options)
    assert parse_spec(format_spec(name, options)) == (name, options)


@pytest.mark.parametrize("spec", ["all,", "all,8", "all,explore=", "all,=8", "all,explore=1,explore=2"])
def test_a_malformed_spec_is_refused(spec):
    with pytest.raises(ValueError, match="name=value"):
        parse_spec(spec)


def shown(rule):
    return mme.simulate(mme.make_mechanism(rule), mme.Market([1], [1], [0], 10), episodes=1).impressions.item()


def test_a_file_is_loaded_with_options_and_afresh_once_edited(tmp_path):
    (tmp_path / "mine.py").write_text(RULE.format(chance=0))
    assert shown("mine.py:Mine,explore=3") == 3
    with each_file_once():
        assert load_object("mine.py:Mine") is load_object(f"{tmp_path / 'mine.py'}:Mine")
    (tmp_path / "mine.py").write_text(RULE.format(chance=1))
    assert shown("mine.py:Mine,explore=3") == 10


def test_a_name_means_the_files_helpers_and_data_as_they_are_now(tmp_path):
    rule = RULE.format(chance="helper_of_mine.SHARE * FROM_DATA")
    (tmp_path / "mine.py").write_text(f"import helper_of_mine\nFROM_DATA = float(open('data').read())\n{rule}")
    built = []
    for share, data in [("1", "1"), ("1", "0"), ("0.0", "1")]:
        (tmp_path / "helper_of_mine.py").write_text(f"SHARE = {share}")
        (tmp_path / "data").write_text(data)
        built.append(mme.make_mechanism("mine.py:Mine,explore=3").rule)
    assert [shown(pickle.loads(pickle.dumps(rule))) for rule in built] == [10, 3, 3]


def test_a_module_is_sought_in_the_current_folder(tmp_path):
    (tmp_path / "rules_in_this_folder.py").write_text(RULE.format(chance=0))
    assert shown("rules_in_this_folder:Mine,explore=4") == 4


def test_a_file_may_import_its_neighbours(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "neighbour_of_mine.py").write_text(RULE.format(chance=0))
    (tmp_path / "work" / "mine.py").write_text("from neighbour_of_mine import Mine")
    assert shown("work/mine.py:Mine,explore=2") == 2


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("absent.py:Mine", "cannot read absent.py"),
        ("absent_package.rules:Mine", "no module 'absent_package.rules'"),
        ("mine.py:Mien", "did you mean 'Mine'"),
        ("mine.py:", "unknown name ''"),
        ("work/mine:Mine", "neither a module's name nor a file"),
        (":Mine", "neither a module's name nor a file"),
    ],
)
def test_a_wrong_reference_is_refused(tmp_path, reference, message):
    (tmp_path / "mine.py").write_text(RULE.format(chance=0))
    with pytest.raises(ValueError, match=message):
        load_object(reference)


@pytest.mark.parametrize("source", ["broken_rules.py", "broken_rules"])
def test_an_error_inside_a_users_file_is_raised_as_it_is_every_time(tmp_path, source):
    (tmp_path / "broken_rules.py").write_text("import a_library_that_is_absent")
    for _ in range(2):
        with pytest.raises(ModuleNotFoundError, match="a_library_that_is_absent"):
            load_object(f"{source}:Mine")


def test_construct_names_a_missing_option_and_lets_keywords_through():
    with pytest.raises(ValueError, match=r"rule Mine: .*'size'"):
        construct("rule Mine", lambda *, size: size, {})
    assert construct("rule Mine", lambda **options: options, {"any": 1}) == {"any": 1}
