import os

import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env._base.errors import require
from mab_mech_env._base.files import stamp, to_json, writable_folder, write_atomic
from mab_mech_env._base.text import amount, printable


def test_a_result_is_read_back_as_plain_data(tmp_path):
    write_atomic(tmp_path / "result.json", to_json(stamp() | {"bids": np.array([0.5, 1]), "seed": np.int64(3)}))
    expected = {"format": 1, "version": mme.__version__, "bids": [0.5, 1], "seed": 3}
    assert mme.load_result(tmp_path / "result.json") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 2}', "format 2 is newer"), ("{}", "'format' must be 1"), ("[1]", "no object"), ("{", "not a JSON")],
)
def test_an_unreadable_result_is_refused(tmp_path, content, message):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        mme.load_result(tmp_path / "result.json")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "file", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ValueError, match=r"cannot write.*No space"):
        write_atomic(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_folder_is_created_or_refused(tmp_path):
    assert writable_folder(tmp_path / "a" / "b").is_dir()
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="cannot write to the folder"):
        writable_folder(tmp_path / "file" / "below")


def test_a_missing_extra_says_how_to_install_it():
    with pytest.raises(ImportError, match=r"absent-library.*pip install .*\[train\]"):
        require("absent_library", "train")


def test_text_is_made_safe_and_short():
    assert printable("é\x1b[2J\n\u202e") == r"é\x1b[2J\n\u202e"
    assert [amount(value) for value in (-0.0, 0.123456, 1234567.8)] == ["0", "0.1235", "1,234,568"]
