import numpy as np
import pandas as pd
import pytest

from bidder.features.lags import decaying_means, without_holes


def table_with_holes():
    random = np.random.default_rng(0)
    table = np.where(random.random((60, 8)) < 0.3, np.nan, random.normal(size=(60, 8)))
    table[:2], table[20:24], table[:, 3] = np.nan, np.nan, np.nan
    return pd.DataFrame(table)


@pytest.mark.parametrize("half_life", [0, 0.5, 3, 14])
def test_decaying_means_are_those_of_pandas(half_life):
    table = table_with_holes()
    expected = table.ewm(halflife=half_life, ignore_na=True).mean() if half_life else table.ffill()
    np.testing.assert_allclose(decaying_means(table.to_numpy(), half_life), expected, atol=1e-12)


def test_holes_are_filled_as_pandas_fills_them():
    table = table_with_holes()
    np.testing.assert_array_equal(without_holes(table.to_numpy()), table.ffill().bfill())
