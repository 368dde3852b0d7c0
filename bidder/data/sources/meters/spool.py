"""Regroup rows by meter on disk, so that memory does not grow with the file."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise

import numpy as np

from bidder.core.arrays import Floats, Ints

_BUCKETS = 128
_ROW = np.dtype([("meter", "i4"), ("time", "i4"), ("value", "f8")])


class Spool(ExitStack):
    """Rows go to nameless temporary files, which vanish even if the process is killed."""

    def __init__(self) -> None:
        super().__init__()
        self._files = [self.enter_context(tempfile.TemporaryFile()) for _ in range(_BUCKETS)]  # noqa: SIM115

    def add(self, meter: Ints, time: Ints, value: Floats) -> None:
        bucket = (meter % _BUCKETS).astype(np.uint8)
        order = np.argsort(bucket, kind="stable")
        rows = np.empty(len(meter), _ROW)
        rows["meter"], rows["time"], rows["value"] = meter[order], time[order], value[order]
        ends = np.cumsum(np.bincount(bucket, minlength=_BUCKETS))
        for file, part in zip(self._files, np.split(rows, ends[:-1]), strict=True):
            file.write(part.tobytes())

    def by_meter(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Each meter's times and values, in the order in which they were added."""
        for file in self._files:
            file.seek(0)
            rows = np.frombuffer(file.read(), _ROW)
            order = np.argsort(rows["meter"], kind="stable")
            meter, time, value = (rows[name][order] for name in ("meter", "time", "value"))
            edges = np.r_[np.flatnonzero(np.diff(meter, prepend=-1)), len(meter)]
            for first, end in pairwise(edges):
                yield int(meter[first]), time[first:end].astype(np.int64), value[first:end]
