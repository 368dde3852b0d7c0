"""Write 7ddb82a-desk.tar.xz: ten days of a desk's work, with the books that the release kept.

    git worktree add ../release 7ddb82a
    python -m tests.released.make_desk ../release

The archive holds pool/, home/ and books/, which is the release's own settlement of these days.
"""

import json
import sys
from pathlib import Path

from tests.orders.desk import CURVE, IDS, edit_order
from tests.released.make_finland import awards_mw, release_command, write_archive
from tests.support import simulated, write_portfolio

ARCHIVE = Path(__file__).with_name("7ddb82a-desk.tar.xz")
DAYS = [f"2026-03-{day}" for day in range(16, 26)]
CORRECTED, EDITED, REJECTED, REPLACED, NAMED, LATE, MISSED, TRIAL, UNSENT, AWARDED = DAYS


def make(release, root):
    def configure(**keys):
        return write_portfolio(root / "pool", simulated("2026-02-20"), model="arx", **keys)

    def decide(day, decision):
        text = json.dumps({"decision": decision})
        (root / "home/bids/test" / day / "approval.json").write_text(text)

    bidder = release_command(release, root, configure(intraday=IDS))
    for day in (CORRECTED, EDITED, REJECTED, REPLACED):
        bidder(day, "05:00", "run", "--only")
        if day == CORRECTED:
            bidder(day, "12:30", "intraday")
    edit_order(root / "home/bids/test" / EDITED / CURVE, lambda mw: mw + 1)
    decide(REJECTED, "rejected")
    decide(REPLACED, "approved")
    bidder(REPLACED, "06:00", "run", "--only", "--model", "naive")
    decide(REPLACED, "rejected")
    bidder(NAMED, "05:00", "run", "--only")
    bidder(NAMED, "06:00", "run", "--only", "--model", "naive", "--out", root / "home/other")
    bidder(NAMED, "12:30", "intraday", "--bid", root / "home/other")
    bidder(LATE, "11:30", "run", "--only")
    bidder(TRIAL, "05:00", "run", "--only", "--out", root / "home/trial")
    configure()
    bidder(UNSENT, "05:00", "run", "--only")
    bidder(UNSENT, "12:30", "intraday")
    configure(intraday=IDS)
    bidder(AWARDED, "05:00", "run", "--only")
    awards_mw().to_csv(root / "won.csv")
    bidder(AWARDED, "12:30", "intraday", "--awarded", root / "won.csv")
    bidder("2026-03-31", "12:00", "settle", "--to", AWARDED, "--out", root / "books")


if __name__ == "__main__":
    write_archive(ARCHIVE, Path(sys.argv[1]).resolve(), make)
