"""Empty databases on the PostgreSQL server that tests and benchmarks use."""

import uuid
from contextlib import contextmanager

import sqlalchemy as sa


@contextmanager
def databases(server):
    """A function that makes an empty database and returns its URL. All are dropped at the end."""
    url = sa.make_url(server).set(drivername="postgresql+psycopg")
    names = []

    def create():
        names.append(f"bidder_test_{uuid.uuid4().hex}")
        db.exec_driver_sql(f"CREATE DATABASE {names[-1]}")
        return url.set(drivername="postgresql", database=names[-1]).render_as_string(False)

    with sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as db:
        try:
            yield create
        finally:
            for name in names:
                db.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
