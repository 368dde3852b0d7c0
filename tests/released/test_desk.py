"""A deployment of release 7ddb82a has the same books after the upgrade, but for known faults."""

import json
import tarfile

import pandas as pd
import pytest

from tests.commands import command
from tests.released.make_desk import ARCHIVE, AWARDED, DAYS, TRIAL, UNSENT


@pytest.fixture
def settle(tmp_path, home):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")

    def settle():
        command(
            "settle", tmp_path / "pool/portfolio.yaml", "--to", AWARDED, "--out", tmp_path / "new"
        )
        return books(tmp_path / "new")

    return settle


def books(folder):
    days = json.loads((folder / "settlement.json").read_text())["days"]
    return pd.read_csv(folder / "settlement.csv", index_col="day"), days


def test_the_books_are_the_releases_own(settle, tmp_path):
    (old, old_days), (new, new_days) = books(tmp_path / "books"), settle()
    same = [day for day in DAYS if day not in (TRIAL, UNSENT)]
    pd.testing.assert_frame_equal(new.loc[same], old.loc[same])
    for day in same:
        assert (new_days[day] | {"notes": []}).items() >= (old_days[day] | {"notes": []}).items()
    assert old.loc[same, "intraday_kw"].any() and old["state"].nunique() == 4

    assert old.loc[TRIAL, "bought_kw"].notna().all() and new.loc[TRIAL, "bought_kw"].isna().all()
    assert "A trial was written to" in " ".join(new_days[TRIAL]["notes"])
    assert old.loc[UNSENT, "intraday_kw"].any() and not new.loc[UNSENT, "intraday_kw"].any()


def test_a_correction_without_ids_is_booked_as_before_once_it_is_approved(settle, tmp_path):
    command("approve", tmp_path / "pool/portfolio.yaml", "--intraday", "--day", UNSENT)
    old, new = books(tmp_path / "books")[0], settle()[0]
    pd.testing.assert_frame_equal(new.loc[UNSENT], old.loc[UNSENT])
