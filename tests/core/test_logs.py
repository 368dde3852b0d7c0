from bidder.core.logs import explain, log_path
from bidder.core.secrets import find_secret


def test_an_unexpected_error_is_logged_without_secrets(monkeypatch, caplog):
    monkeypatch.setenv("SOME_TOKEN", "t0ps3cret")
    password = "pa55" + "word"
    try:
        raise OSError(f"{find_secret('SOME_TOKEN')} at postgresql://me:{password}@db/meters")
    except OSError as error:
        message = explain(error)
    logged = log_path().read_text()
    assert str(log_path()) in message and "Traceback" in logged
    for text in (message, logged, caplog.text):
        assert "db/meters" in text and "t0ps3cret" not in text and password not in text
