"""How a job tells what it is doing, and the log file, which keeps every unexpected traceback."""

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from bidder.core.errors import BidderError
from bidder.core.paths import home
from bidder.core.secrets import redact

Progress = Callable[[str], None]
log = logging.getLogger("bidder")


def named(progress: Progress, name: str) -> Progress:
    """A `Progress` that says which pool each line is about."""
    return lambda line: progress(f"{name}: {line}")


def log_path() -> Path:
    return home() / "logs" / f"{datetime.now(UTC):%Y-%m-%d}.log"


def open_log() -> TextIO:
    log_path().parent.mkdir(parents=True, exist_ok=True)
    return log_path().open("a", encoding="utf-8", errors="backslashreplace")


def explain(error: Exception) -> str:
    """Word an error as one message. An unexpected one is logged, and the message says where."""
    if isinstance(error, BidderError):
        return str(error)
    log.error("%s", redact("".join(traceback.format_exception(error))).rstrip())
    cause = redact(str(error)).partition("\n")[0].rstrip(".")
    return f"Unexpected {type(error).__name__}: {cause}. The traceback is in {log_path()}."


@contextmanager
def optional(warn: Callable[[str], object], warning: str = "") -> Iterator[None]:
    """Isolate work that a result can do without. Any error ends it, and is passed to `warn`.

    The message is `warning`, followed by the error's cause.
    """
    try:
        yield
    except Exception as error:
        warn(f"{warning} {explain(error)}".lstrip())


class _LogFile(logging.Handler):
    """A handler that opens the log for each record: processes share it, and its name changes."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError), open_log() as file:  # a full disk must not cost the bid
            file.write(redact(self.format(record)) + "\n")


_handler = _LogFile(logging.WARNING)
_handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s [%(process)d] %(message)s"))
log.addHandler(_handler)
