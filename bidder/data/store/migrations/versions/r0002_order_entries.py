"""Create order_entries, and carry over what earlier releases kept about each day's order.

The folders are read later, by each portfolio's first command. The old records stay as they are.
"""

import json
from collections import defaultdict
from datetime import date

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    entries = op.create_table(
        "order_entries",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("portfolio", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("author", sa.Text),
        sa.Column("data", sa.Text, nullable=False),
        sa.Column("files", sa.LargeBinary),
    )
    op.create_index("order_entries_day", "order_entries", ["portfolio", "kind", "day"])
    query = sa.text(
        "SELECT portfolio, key, kind, data, created_at FROM records "
        "WHERE kind IN ('index', 'trial', 'purchase', 'correction')"
    )
    days: dict[tuple[str, str], dict[str, object]] = defaultdict(dict)
    for portfolio, day, kind, data, at in op.get_bind().execute(query):
        days[portfolio, day][kind] = json.loads(data) | {"at": at}
    same = {"kind": "bid", "event": "migrated", "version": "", "at": 0}
    rows = [
        same | {"portfolio": portfolio, "day": date.fromisoformat(day), "data": json.dumps(data)}
        for (portfolio, day), data in days.items()
    ]
    op.bulk_insert(entries, rows)
