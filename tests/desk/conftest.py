import pytest

from tests.desk.retailer import LONG_DAY, SHORT_DAY, TUESDAY, Retailer, TwoPools


@pytest.fixture
def desk(tmp_path, home):
    return Retailer(tmp_path / "desk", home)


@pytest.fixture(params=[TUESDAY, SHORT_DAY, LONG_DAY])
def any_day(request, tmp_path, home):
    """A desk on an ordinary day, and on each change of the clocks."""
    return Retailer(tmp_path / "desk", home, request.param)


@pytest.fixture
def two(tmp_path, home):
    return TwoPools(tmp_path / "desk", home)
