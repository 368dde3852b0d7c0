"""The store's tables. Times are Unix seconds, which mean the same in every database."""

import sqlalchemy as sa

REVISION = "0002"  # the newest migration

metadata = sa.MetaData()

# One series of one portfolio, as read through one source block.
feeds = sa.Table(
    "feeds",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("portfolio", sa.Text, nullable=False),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("identity", sa.Text, nullable=False),
    sa.Column("checked_at", sa.BigInteger, nullable=False),
    sa.UniqueConstraint("portfolio", "series", "identity", name="feeds_identity"),
)

# Rows are only ever added: a changed value is a new revision.
readings = sa.Table(
    "readings",
    metadata,
    sa.Column("feed_id", sa.Integer, sa.ForeignKey("feeds.id"), primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("value", sa.Double, nullable=False),
    sa.Column("known_at", sa.BigInteger),  # as the source says, if it does
    sa.Column("arrived_at", sa.BigInteger, nullable=False),
    sa.Column("late", sa.Boolean, nullable=False),  # if so, not known before it arrived
    sa.Column("flag", sa.Text),  # the check that it failed on arrival
)

# Fits, tunings and other results, as JSON under a checksum of their inputs.
records = sa.Table(
    "records",
    metadata,
    sa.Column("portfolio", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("created_at", sa.BigInteger, nullable=False),
    sa.Column("data", sa.Text, nullable=False),
)

# What happened to each order. Rows are only ever added.
order_entries = sa.Table(
    "order_entries",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("portfolio", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("at", sa.BigInteger, nullable=False),
    sa.Column("author", sa.Text),
    sa.Column("data", sa.Text, nullable=False),
    sa.Column("files", sa.LargeBinary),  # a zip archive
    sa.Index("order_entries_day", "portfolio", "kind", "day"),
)
