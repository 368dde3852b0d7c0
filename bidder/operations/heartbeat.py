"""Tell an outside monitor that the gate watch has run.

A ping needs the scheduler, the broker and a worker, so its absence shows what no alert can.
"""

import logging
from urllib.parse import urlsplit

import requests

from bidder.core.errors import BidderError, InputError
from bidder.core.secrets import find_secret

URL = "BIDDER_HEARTBEAT_URL"
TIMEOUT_S = 10

log = logging.getLogger(__name__)


def ping() -> None:
    """Ask for the address, if one is set. It never raises."""
    # urllib3 logs the path of each request, and the whole address beside a malformed header.
    loggers = [logging.getLogger(f"urllib3.{name}") for name in ("connection", "connectionpool")]
    for logger in loggers:
        logger.addFilter(_drop)
    try:
        if url := find_secret(URL):
            _get(url)
    except Exception as error:
        # A library's message may quote the address, which is a secret.
        reason = str(error) if isinstance(error, BidderError) else type(error).__name__
        log.error("The heartbeat was not sent to %s: %s", URL, reason)
    finally:
        for logger in loggers:
            logger.removeFilter(_drop)


def _drop(_: logging.LogRecord) -> bool:
    return False


def _get(url: str) -> None:
    if urlsplit(url).scheme not in ("http", "https"):
        raise InputError("write an address that starts with https:// or http://.")
    with requests.get(url, timeout=TIMEOUT_S, allow_redirects=False, stream=True) as reply:
        if not 200 <= reply.status_code < 300:
            raise BidderError(f"the monitor answered with status {reply.status_code}.")
