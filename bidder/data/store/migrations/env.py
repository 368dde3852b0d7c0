"""Alembic runs this on the connection that `Database` hands it."""

from alembic import context

from bidder.data.store.database import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
