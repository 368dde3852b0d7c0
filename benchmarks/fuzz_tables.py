"""Damage the users' sample files at random, and read them with `readings` and `inspect`.

python -m benchmarks.fuzz_tables [--minutes 10] [--first-seed 0]

A file may be read or refused. A traceback or a hang is a failure, which its seed repeats.
"""

import argparse
import csv
import io
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
import yaml

from benchmarks.common import SHARED
from bidder.cli import app
from bidder.core.errors import InputError

HANG_S = 30
CELLS = (
    *("", " ", "-", "0", "-1", "24", "25", "101", "-999", "1e400", "9" * 30, "nan", "inf", "TRUE"),
    *("(5)", "$", "1.234,5", "3B", "02X", "*", "DST", "24:00", "25:61", "PT15M", "PT0M", "P1Y"),
    *("2025-10-26 02:30", "2025-03-30 02:30", "0001-01-01", "9999-12-31 23:59", "1970-01-01"),
    *("2025-02-30", "13/13/2025", "2025-01-01T00:00+99:00", "00:00 - 00:15", "1735689600000000"),
    *("Total", "kWh", "UTC", "lead", '"', "\0", "=1/0", "٣", "²", "x" * 5000),
)
KEYS: dict[str, tuple[Any, ...]] = {
    "timezone": (None, "UTC", "Australia/Lord_Howe", "America/Santiago", "Europe/London"),
    "time_label": (None, "start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "unit": (None, "kWh", "MW"),
    "cumulative": (True,),
    "hold": (True,),
    "period_columns": ("*",),
    "meter_columns": ("*",),
}
COLUMN_KEYS = "column", "time_column", "hour_column", "interval_column", "known_at_column"
ABSENT = {"file": "absent.csv"}
Rows = list[list[Any]]


class Hang(BaseException):
    """Not an `Exception`, so that the product cannot catch it."""


def rows_of(path: Path) -> tuple[Rows, str]:
    """A sample's cells, and the separator if it is text."""
    if path.suffix == ".xlsx":
        return pd.read_excel(path, header=None).fillna("").to_numpy().tolist(), ""
    if path.suffix == ".parquet":
        table = pd.read_parquet(path)
        return [list(table), *table.astype(object).to_numpy().tolist()], ""
    text = path.read_bytes().decode("utf-8-sig", "replace")
    separator = max(",;\t", key=text.count)
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator)), separator


def damage(rows: Rows, dice: random.Random) -> Rows:
    rows = [list(row) for row in rows] or [[""]]
    at = dice.randrange(min(len(rows), dice.choice([3, len(rows)])))
    end, column = at + dice.choice([1, 2, 30, len(rows)]), dice.randrange(len(rows[at]) or 1)
    cell = dice.choice([dice.choice(CELLS), dice.choice(dice.choice(rows) or [""])])
    match dice.randrange(8):
        case 0 | 1 | 2:
            for row in rows[at:end]:
                row[column : column + 1] = [cell]
        case 3:
            rows[at][column : column + 1] = [f"{''.join(map(str, rows[at][column:][:1]))}{cell}"]
        case 4:
            del rows[at:end]
        case 5:
            rows[at:at] = rows[at:end]
        case 6:
            rows[at:end] = dice.sample(rows[at:end], len(rows[at:end]))
        case _:
            copies = dice.choice([0, 2])
            rows = [r[:column] + r[column : column + 1] * copies + r[column + 1 :] for r in rows]
    return rows


def save(rows: Rows, separator: str, path: Path, dice: random.Random) -> None:
    if separator:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=separator, escapechar="\\").writerows(rows)
    elif path.suffix == ".xlsx":
        table = pd.DataFrame([dict(enumerate(row)) for row in rows])
        table.replace("\0", "", regex=True).to_excel(path, header=False, index=False)
    else:
        table = pd.DataFrame([dict(zip(map(str, rows[0]), row, strict=False)) for row in rows[1:]])
        table.astype({name: str for name in table if table[name].dtype == object}).to_parquet(path)
    if dice.random() < 0.1:
        data = path.read_bytes()
        at = dice.randrange(len(data) or 1)
        path.write_bytes(data[:at] + dice.choice([b"", dice.randbytes(3) + data[at + 3 :]]))


def commands(seed: int, cases: list[Path], folder: Path) -> list[list[str]]:
    """Write one damaged file with its portfolio, and return the commands that read it."""
    dice = random.Random(seed)
    case = yaml.safe_load((source := dice.choice(cases)).read_text())
    sample = dice.choice(sorted(source.parent.glob(case["source"]["file"])))
    sample = next(sample.rglob("*.parquet")) if sample.is_dir() else sample
    rows, separator = rows_of(sample)
    names = [str(name) for name in max(rows[:8], key=len)]
    for _ in range(dice.choice([1, 1, 2, 5])):
        rows = damage(rows, dice)
    save(rows, separator, path := folder / f"input{sample.suffix}", dice)
    block = case["source"] | {"file": str(path)}
    choices = KEYS | dict.fromkeys((*COLUMN_KEYS, "meter_column"), (None, *names[:6]))
    for key in dice.sample(sorted(choices), dice.choice([0, 0, 1, 2])):
        block[key] = dice.choice(choices[key])
    sources = {"load": ABSENT, "price": ABSENT, case["series"]: block}
    config = {"name": "fuzz", "market": {"preset": "generic"} | case["market"], "sources": sources}
    (portfolio := folder / "portfolio.yaml").write_text(yaml.safe_dump(config))
    return [
        ["readings", str(portfolio), case["series"]],
        ["inspect", str(path), "--series", case["series"]],
    ]


def outcome(arguments: list[str]) -> str:
    """Either "read" or "refused", or else what went wrong."""
    said = io.StringIO()
    signal.alarm(HANG_S)
    try:
        with redirect_stdout(said), redirect_stderr(said):
            app(arguments, standalone_mode=False)
    except InputError:
        return "refused"
    except (Exception, Hang):
        return traceback.format_exc(limit=-12, chain=False)
    finally:
        signal.alarm(0)
    return said.getvalue() if "The traceback is in" in said.getvalue() else "read"


def hang(*_: object) -> NoReturn:
    raise Hang


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    options, counts = parser.parse_args(), Counter[str]()
    cases = sorted(SHARED.glob("samples/*user-files/*/source.yaml"))
    signal.signal(signal.SIGALRM, hang)
    end = time.monotonic() + 60 * options.minutes
    for seed in count(options.first_seed):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["BIDDER_HOME"] = folder
            for arguments in commands(seed, cases, Path(folder)):
                if (found := outcome(arguments)) not in ("read", "refused"):
                    print(f"Seed {seed}, {arguments[0]}:\n{found}", flush=True)
                    found = "failed"
                counts[found] += 1
        if time.monotonic() > end:
            break
    print(f"Seeds {options.first_seed} to {seed}: {dict(counts)}")
    sys.exit(bool(counts["failed"]))


if __name__ == "__main__":
    main()
