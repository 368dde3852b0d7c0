"""What was known at a gate closure. No other module decides that."""

import numpy as np
import pandas as pd


def newest_per_period(rows: pd.DataFrame) -> pd.DataFrame:
    """One reading for each period: the newest of the most preferred feed that has a sound one.

    `rows` are any of the rows of `Archive.readings`, in the order that it gives them.
    """
    last = (np.diff(rows["start"], append=np.inf) > 0) | (np.diff(rows["rank"], append=-1) != 0)
    rows = rows[last]
    rows = rows.iloc[np.lexsort((rows["sound"], rows["start"]))]
    return rows[np.diff(rows["start"], append=np.inf) > 0]
