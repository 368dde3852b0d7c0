"""An HTTP client with deadlines, a size limit and retries. No message shows its credential."""

import json
import logging
import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any, Self, TypeVar
from urllib.parse import quote, urlsplit

import requests
import urllib3

from bidder.config.providers import Provider
from bidder.core.errors import SourceUnavailable
from bidder.core.secrets import find_secret
from bidder.data.sources.readings import Request

MAX_REPLY_MB = 16  # after decompression; 28 days of prices take under 1 MB
MAX_BACKOFF_S = 120
DEFAULT_PATIENCE_S = 600  # for rate limits, where the request has no deadline
RATE_LIMIT_WAIT_S = 61  # without Retry-After; the providers count requests by the minute
_MAX_QUOTE = 300
# What a parser raises on meeting a reply of another shape. XML errors are syntax errors.
_MALFORMED = ValueError, LookupError, TypeError, ArithmeticError, SyntaxError, RecursionError

T = TypeVar("T")
Query = Mapping[str, str]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Credential:
    key: str  # the configuration key that names the secret
    name: str
    header: str


class RequestFailure(Exception):
    """One attempt's end. It may quote the server, so it never leaves the client."""

    def __init__(
        self, reason: str, *, retry: bool = True, wait_s: float = 0, limited: bool = False
    ) -> None:
        super().__init__(reason)
        self.retry, self.wait_s, self.limited = retry, wait_s, limited


class ServiceFailure(SourceUnavailable):
    """A request that was given up. Its arguments are the service's name and the reason."""

    def __str__(self) -> str:
        return ": ".join(self.args)


class RateLimited(ServiceFailure):
    """The service works, but the time or the permission to wait for it ran out."""


class Client:
    def __init__(
        self,
        source: Provider,
        request: Request,
        credential: Credential | None = None,
        advise: Callable[[int, str], str | None] = lambda *_: None,
        explain: Callable[[bytes], str] = lambda _: "",
        harmless: str | None = None,
    ) -> None:
        """Open a session. `advise` says what this provider means by a status and its reason.

        `explain` finds the reason in the body of an HTTP error. If that starts with `harmless`,
        the body is parsed like any other.
        """
        self.source, self.request, self._credential = source, request, credential
        self._advise, self._explain, self._harmless = advise, explain, harmless
        self.secret_name = credential.name if credential else None
        usual = time.time() + DEFAULT_PATIENCE_S
        self.deadline = usual if request.deadline is None else request.deadline
        self._session = requests.Session()
        self._secret = ""
        if credential:
            self._secret = _look_up(credential, request.key)
            self._session.headers[credential.header] = self._secret

    def __enter__(self) -> Self:
        logging.getLogger("urllib3.connection").addFilter(self._keeps_secret)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("urllib3.connection").removeFilter(self._keeps_secret)
        self._session.close()

    def _keeps_secret(self, record: logging.LogRecord) -> bool:
        """Whether a log record is free of the secret, which a server may echo in a bad header."""
        return not self._secret or self._secret not in record.getMessage()

    def redact(self, text: str) -> str:
        """A server's words, made fit for a message."""
        if self._secret:
            forms = self._secret, quote(self._secret, safe=""), repr(self._secret)[1:-1]
            text = re.sub("|".join(map(re.escape, forms)), "[secret]", text, flags=re.IGNORECASE)
        return "".join(c if c.isprintable() else " " for c in text[:_MAX_QUOTE])

    def get(
        self, url: str, query: Query, parse: Callable[[bytes], T], max_mb: int = MAX_REPLY_MB
    ) -> T:
        """The parsed reply."""
        attempts, faults, resumed = 0, 0, 0.0
        while True:
            attempts += 1
            try:
                return _parse(self._download(url, query, max_mb), parse)
            except RequestFailure as failure:
                reason, retry = self.redact(str(failure)).rstrip("."), failure.retry
                asked_s, limited = failure.wait_s, failure.limited
            # A rate limit uses up time, and no retries.
            faults += not limited
            retry = retry and self.source.retries >= max(faults, 1)
            wait_s = max(asked_s, min(2 ** (attempts - 1), MAX_BACKOFF_S))
            # The waits count in full even if the clock is set back.
            resumed = max(resumed, time.time()) + wait_s
            if retry and (limited or asked_s > 0) and resumed > self.deadline:
                retry, limited = False, True
                reason += f". There is no time left to wait. Try again in {wait_s:.0f} s"
            # Raised outside the handler, so that no exception that saw the secret is chained.
            if not retry:
                tries = f" Tried {attempts} times." if attempts > 1 else ""
                kind = RateLimited if limited else ServiceFailure
                raise kind(self.name(url), f"{reason}.{tries}")
            log.info("%s: %s. Asking again in %.0f s.", self.name(url), reason, wait_s)
            sleep(wait_s)

    def name(self, url: str) -> str:
        """How a message about this service begins."""
        return f"{self.request.key}: {self.source.label} at {urlsplit(url).netloc}"

    def _download(self, url: str, query: Query, max_mb: int) -> bytes:
        timeout_s = self.source.timeout_seconds
        deadline, body = time.monotonic() + timeout_s, bytearray()
        too_slow = f"no complete reply within {timeout_s:g} s (timeout_seconds)"
        try:
            prepared = self._session.prepare_request(requests.Request("GET", url, params=query))
            settings: Any = self._session.merge_environment_settings(url, {}, True, None, None)
            # The adapter knows nothing of redirects. A session would carry our header to another
            # host, and reads a redirect's body without limit even when told not to follow it.
            adapter = self._session.get_adapter(url)
            with adapter.send(prepared, timeout=timeout_s, **settings) as response:
                # read1 returns what has arrived, so a trickle cannot outlast the deadline.
                while chunk := response.raw.read1(2**16, decode_content=True):
                    body += chunk
                    if len(body) > max_mb * 2**20:
                        raise RequestFailure(f"the reply is larger than {max_mb} MB", retry=False)
                    if time.monotonic() > deadline:
                        raise RequestFailure(too_slow)
        except (requests.Timeout, urllib3.exceptions.ReadTimeoutError):
            raise RequestFailure(too_slow) from None
        except requests.exceptions.SSLError:
            raise RequestFailure(
                "no secure connection. For a private certificate authority, set REQUESTS_CA_BUNDLE"
            ) from None
        except OSError:
            raise RequestFailure("no connection. Check the network and base_url") from None
        except urllib3.exceptions.HTTPError:
            raise RequestFailure("the reply was cut off or damaged") from None
        if response.status_code != 200:
            self._check(response.status_code, bytes(body), response.headers.get("Retry-After", ""))
        return bytes(body)

    def _check(self, status: int, body: bytes, retry_after: str) -> None:
        try:
            reason = self._explain(body)
        except _MALFORMED:
            reason = ""
        if self._harmless and reason.startswith(self._harmless) and status in (400, 404):
            return
        said = f"HTTP {status}" + (f" ({reason})" if reason else "")
        if advice := self._advise(status, reason):
            raise RequestFailure(f"{advice}: {said}", retry=False)
        if status in (401, 403) and self._credential:
            advice = f"the secret that {self._credential.key} names was refused"
            raise RequestFailure(f"{advice}: {said}", retry=False)
        if 300 <= status < 400:
            raise RequestFailure(f"{said}. Redirects are not followed: set base_url", retry=False)
        wait_s = _seconds_to_wait(retry_after)
        if status == 429:
            raise RequestFailure(
                said, wait_s=RATE_LIMIT_WAIT_S if wait_s is None else wait_s, limited=True
            )
        raise RequestFailure(said, retry=status == 408 or status >= 500, wait_s=wait_s or 0)


def _look_up(credential: Credential, key: str) -> str:
    secret = find_secret(credential.name)
    if secret is None:
        # A name in any other style may be the secret itself, pasted by mistake.
        name = credential.name if credential.name.isupper() else "that it names"
        raise SourceUnavailable(
            f"{key}.{credential.key}: the secret {name} is not set. "
            "Set it as an environment variable or an Airflow connection."
        )
    if not (secret.isascii() and secret.isprintable()):
        raise SourceUnavailable(
            f"{key}.{credential.key}: the secret holds a line break or another character that "
            "cannot be sent. Copy it again."
        )
    return secret


def _parse(body: bytes, parse: Callable[[bytes], T]) -> T:
    if re.match(rb"\s*<(!doctype\s+html|html)", body, re.IGNORECASE):
        raise RequestFailure("the reply is an HTML page, not data")
    try:
        return parse(body)
    except _MALFORMED as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RequestFailure(f"the reply cannot be read: {what}") from None


def _seconds_to_wait(retry_after: str) -> float | None:
    """The wait that a Retry-After header asks for, in seconds or as a date. None if unreadable."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None


def json_object(body: bytes) -> dict[str, Any]:
    try:
        document = json.loads(body)
    except ValueError:
        raise ValueError("it is not valid JSON") from None
    if not isinstance(document, dict):
        raise ValueError("it is not a JSON object")
    return document


def number(value: object) -> float:
    """A JSON number. Null is missing."""
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isinf(value):
        raise ValueError(f"{value!r} is not a number")
    return float(value)
