import json
from datetime import datetime

import pytest
import time_machine

from tests.commands import command
from tests.support import simulated, write_portfolio


class Pool:
    """A small portfolio with cheap models, whose files a test may change between commands."""

    DAY = "2026-03-17"  # too early in the history for any day to be replayed

    def __init__(self, directory, home):
        self.directory, self.home = directory, home
        self.table, self.settings = simulated(), {"auto": {"candidates": ["naive"]}}

    def command(self, name, *flags, at=None, status=0):
        """`at` is the time in UTC on the day before delivery. The gate closes at 11:00."""
        config = write_portfolio(self.directory, self.table, **self.settings)
        moment = datetime.fromisoformat(f"2026-03-16T{at}Z") if at else datetime.now().astimezone()
        with time_machine.travel(moment.timestamp()):
            return command(name, config, *flags, status=status)

    def run(self, *flags, day=DAY, **options):
        return self.command("run", "--day", day, *flags, **options)

    def decide(self, approved, *flags, at="05:30", day=DAY, **options):
        name = "approve" if approved else "reject"
        return self.command(name, "--day", day, "--by", "ann", *flags, at=at, **options)

    def folder(self, day=DAY):
        return self.home / "bids/test" / day

    def manifest(self, day=DAY):
        return json.loads((self.folder(day) / "run.json").read_text())

    def files(self):
        return {path: path.read_bytes() for path in self.folder().rglob("*") if path.is_file()}


@pytest.fixture
def pool(tmp_path, home):
    return Pool(tmp_path / "pool", home)
