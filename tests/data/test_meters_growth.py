from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidder.config import load_config
from bidder.data.history import LOAD
from bidder.data.ingest import ingest, load_archive
from bidder.data.store import Store
from tests.support import read_archive, write_portfolio

INDEX = pd.date_range("2025-12-31 23:00", periods=40 * 24, freq="h", tz="UTC", name="time")
SHAPE = pd.Series(10 + np.sin(np.arange(len(INDEX)) * np.pi / 12), INDEX)


def portfolio(folder, days):
    """On 21 January a meter joins that makes the pool four times as large."""
    table = pd.DataFrame({"m1": SHAPE, "m2": 3 * SHAPE[20 * 24 :]})
    table = table.assign(price_eur_mwh=5 * SHAPE, temperature_c=SHAPE)[: days * 24]
    load = {"file": "history.csv", "meter_columns": "m*", "unit": "kW"}
    return load_config(write_portfolio(folder, table, sources={"load": load}))


def seen(archive, day):
    """The load that the bid for `day` sees, as multiples of the first meter's."""
    return (archive.view(day).frame[LOAD] / SHAPE).dropna().to_numpy()


@pytest.mark.parametrize("how", ["read once", "ingested in steps"])
def test_bids_see_the_pool_at_its_size_then_and_settlement_sees_the_meters(tmp_path, how):
    if how == "read once":
        archive = read_archive(portfolio(tmp_path, 40))
    else:
        store = Store("test", f"sqlite:///{tmp_path / 'store.sqlite'}")
        for days in (5, 18, 40):
            config = portfolio(tmp_path, days)
            ingest(config, store, now=int(INDEX[days * 24 - 1].timestamp()) + 7200)
        archive = load_archive(config, store)
    assert seen(archive, date(2026, 1, 19)) == pytest.approx([1] * 17 * 24)
    assert seen(archive, date(2026, 2, 11)) == pytest.approx([4] * 40 * 24)
    np.testing.assert_allclose(archive.settled(date(2026, 1, 1))[LOAD], SHAPE[:24])
