import pytest

from tests.keys.cases import USUAL, User, history, write_yaml
from tests.loopback import serving


@pytest.fixture
def user(request, tmp_path, home, monkeypatch):
    """The test's case on disk. What the case declares but the test does not use is an error."""
    (case,) = request.node.get_closest_marker("case").args
    failed_before = request.session.testsfailed
    with serving(monkeypatch) as server:
        config = write_yaml(tmp_path / "portfolio.yaml", case.portfolio, server.url)
        user = User(tmp_path, home, config, server)
        user.write_history(history())
        yield user
    if request.session.testsfailed == failed_before:
        assert case.flags <= user.flags
        assert user.used_config or case.portfolio == USUAL
