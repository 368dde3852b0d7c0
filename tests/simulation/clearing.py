"""Clear an order's files at given prices, with none of the product's code."""

import csv
import json
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

TABLE, EXCHANGE_FILE = "bids.csv", "nordpool-curve.json"


class OrderFiles(NamedTuple):
    """The content of bids.csv and of the exchange's file. The latter counts, if there is one."""

    table: bytes
    exchange: bytes | None

    @classmethod
    def read(cls, folder):
        exchange = folder / EXCHANGE_FILE
        return cls(
            (folder / TABLE).read_bytes(), exchange.read_bytes() if exchange.exists() else None
        )

    def curves(self):
        """Each period's prices and volumes in MW, cheapest first."""
        if self.exchange:
            points = (curve["curvePoints"] for curve in json.loads(self.exchange)["curves"])
            return [np.array([(p["price"], p["volume"]) for p in each]).T for each in points]
        rows = defaultdict(list)
        for row in csv.DictReader(self.table.decode().splitlines()):
            rows[row["start"]].append((float(row["price"]), float(row["volume_mw"])))
        return [np.array(points).T for points in rows.values()]

    @property
    def is_valid(self):
        """Whether no curve buys more at a higher price, which is the only slip the desk makes."""
        return all(a >= b for _, volumes in self.curves() for a, b in pairwise(volumes))

    def clear(self, prices):
        """The MW bought in each period. Lines join the points, and a row holds up to its price."""
        pairs = zip(np.round(prices, 2), self.curves(), strict=True)
        if self.exchange:
            return np.array([np.interp(price, *curve) for price, curve in pairs])
        return np.array([volumes[np.argmax(limits >= price)] for price, (limits, volumes) in pairs])
