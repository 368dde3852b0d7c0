from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidder.core.atomic_files import locked, next_version, replace_files
from bidder.core.errors import BidderError
from bidder.core.paths import folder_name

OURS = {"bids.csv", "run.json"}


def write(directory, text, **extra):
    with locked(directory):
        number = next_version(directory, OURS)
        files = {"bids.csv": text.encode(), "run.json": b"%d" % number}
        replace_files(directory, files | extra, OURS, "run.json", number)


def contents(directory):
    files = [path for path in directory.rglob("*") if path.is_file()]
    return {str(path.relative_to(directory)): path.read_text() for path in files}


@pytest.mark.parametrize("others", [{}, {"notes.txt": "mine"}])
def test_a_new_version_keeps_the_old_ones(tmp_path, others):
    out = tmp_path / "out"
    out.mkdir()
    for name, text in others.items():
        (out / name).write_text(text)
    for text in "abc":
        write(out, text)
    expected = {
        "bids.csv": "c",
        "run.json": "3",
        "previous/v1/bids.csv": "a",
        "previous/v1/run.json": "1",
        "previous/v2/bids.csv": "b",
        "previous/v2/run.json": "2",
    }
    assert contents(out) == expected | others


@pytest.mark.parametrize("earlier", [True, False])
def test_a_failed_write_changes_nothing(tmp_path, earlier):
    out = tmp_path / "day" / "out"
    if earlier:
        write(out, "a")
    before = contents(out.parent)
    with pytest.raises(BidderError, match="Cannot write a bid"):
        write(out, "b", **{"bids.csv/impossible": b""})
    assert contents(out.parent) == before


@given(st.text(st.characters(codec="utf-8"), min_size=1))
def test_any_name_gives_one_plain_folder(name):
    folder = folder_name(name)
    assert Path(folder).name == folder
    assert folder[0].isalnum() and folder.isascii() and len(folder) <= 60
    assert folder != folder_name(name + "/")
