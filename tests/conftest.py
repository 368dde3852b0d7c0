import gc
import os
import sys

import pytest
from hypothesis import settings

from tests.inbox import Webhook, inbox
from tests.jobs import without_workers
from tests.servers import databases
from tests.support import absent
from tests.warm import start_numba

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The tests already fill the cores, so a second worker would only add its start-up.
os.environ.setdefault("BIDDER_WORKERS", "1")

# The longest come first, so that no core waits for them at the end.
SLOW_FOLDERS = ["airflow", "simulation"]
SLOW_FILES = {"test_end_to_end.py", "test_extending.py", "test_faults.py"}
# These are about what an order holds. The other folders' commands fit in real workers.
WITHOUT_WORKERS = {"desk", "orders", "reports"}
SERVERS_AND_BROWSERS = {"new_database", "browser"}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if (
            item.path.parent.name in SLOW_FOLDERS
            or item.path.name in SLOW_FILES
            or item.get_closest_marker("jax")
            or item.get_closest_marker("chronos")
            or SERVERS_AND_BROWSERS.intersection(item.fixturenames)
            or parameters.get("either_store") == "postgresql"
        ):
            item.add_marker("slow")
    items.sort(key=lambda item: item.path.parent.name not in SLOW_FOLDERS)


def pytest_collection_finish():
    """Spare each forked worker Numba's start, and the collector the libraries' objects."""
    start_numba()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def forked_workers(request, monkeypatch):
    """Workers fork as in production, in spite of the threads of xdist and of loopback servers.

    A fork cannot use the JAX that an earlier test has started.
    """
    uses_jax = request.node.get_closest_marker("jax")
    monkeypatch.setattr(
        "bidder.core.workers.can_fork",
        lambda: sys.platform == "linux" and not (uses_jax and "jax" in sys.modules),
    )
    if request.path.parent.name in WITHOUT_WORKERS:
        without_workers(monkeypatch)


@pytest.fixture(autouse=True)
def chronos_at_hand(request):
    if request.node.get_closest_marker("chronos"):
        from tests.pretrained import cached_folder

        cached_folder()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test keeps its state in a folder of its own."""
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("BIDDER_STORE_URL", raising=False)
    return tmp_path / "home"


@pytest.fixture
def alerts(monkeypatch):
    """What the webhook receives."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BIDDER_ALERT_SMTP", raising=False)
    with inbox(Webhook) as server:
        monkeypatch.setenv("BIDDER_ALERT_WEBHOOK", f"http://{server.address}/hook")
        yield server.received


@pytest.fixture
def new_database():
    """A function that makes an empty PostgreSQL database for this test, and returns its URL."""
    server = os.environ.get("BIDDER_TEST_POSTGRES_URL") or absent(
        "no PostgreSQL: set BIDDER_TEST_POSTGRES_URL, or use .ci/with-servers"
    )
    with databases(server) as create:
        yield create


@pytest.fixture(params=["sqlite", "postgresql"])
def either_store(request, home, monkeypatch):
    """Run the test on each kind of database, still empty, and give its URL."""
    if request.param == "sqlite":
        home.mkdir(exist_ok=True)
        return f"sqlite:///{home / 'store.sqlite'}"
    monkeypatch.setenv("BIDDER_STORE_URL", request.getfixturevalue("new_database")())
    return os.environ["BIDDER_STORE_URL"]
