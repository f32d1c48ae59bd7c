"""What a release stored must open whole in every later one. Never regenerate a sample."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mab_mech_env as mme

SAMPLES = Path(__file__).parent / "data" / "format-1"


@pytest.mark.parametrize("command", ["probe", "audit", "simulate", "reproduce", "benchmark"])
def test_results_open_whole(command):
    path = SAMPLES / f"{command}.json"
    result = mme.load_result(path)
    assert result == json.loads(path.read_text(encoding="utf-8"))
    assert (result["format"], result["version"]) == (1, "1.0.0")


@pytest.mark.parametrize("command", ["probe", "audit", "simulate"])
def test_a_results_market_can_be_used_again(command):
    assert mme.load_market(mme.load_result(SAMPLES / f"{command}.json")["market"]) == mme.load_market("demo")


def test_a_policy_still_gains_what_it_did():
    (stored,) = mme.load_result(SAMPLES / "probe.json")["results"]
    report = mme.evaluate_bidder(SAMPLES / "policy.zip", payment=stored["payment"])
    assert stored["gain_low"] < report.gain < stored["gain_high"]
    assert np.all(mme.make_bidder(SAMPLES / "policy.zip")([0.9, 0.7]) < 0.3)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="format 2 is newer"):
        mme.load_result(tmp_path / "result.json")
    with zipfile.ZipFile(tmp_path / "policy.zip", "w") as archive:
        archive.writestr("mab_mech_env.json", '{"format": 2}')
    with pytest.raises(ValueError, match="format 2 is newer"):
        mme.make_bidder(tmp_path / "policy.zip")


@pytest.mark.parametrize(("name", "load"), [("audit.json", mme.load_result), ("policy.zip", mme.make_bidder)])
def test_a_truncated_file_is_named(tmp_path, name, load):
    path = Path(shutil.copy(SAMPLES / name, tmp_path))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match=name):
        load(path)


def test_a_hunts_market_still_holds_its_lie():
    (stored,) = mme.load_result(SAMPLES / "hunt.json")["results"]
    report = mme.audit(mme.make_mechanism(stored["mechanism"]), stored["market"])
    assert report.gain == pytest.approx(stored["audit"]["gain"], rel=0.01)


def test_a_policy_shared_among_ads_still_bids_near_the_truth():
    values = np.linspace(0, 1, 13)
    assert np.mean(abs(mme.make_bidder(SAMPLES / "shared-policy.zip")(values) - values)) < 0.06
