import pytest

from tests.orders.desk import Desk


@pytest.fixture
def desk(tmp_path, home):
    return Desk(tmp_path / "pool", home)
