"""Tell a person, by webhook or mail. No fault here may cost a bid, so `send` never raises."""

import logging
import os
import smtplib
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

from bidder.core.checksums import digest
from bidder.core.errors import BidderError, InputError
from bidder.core.paths import home
from bidder.core.secrets import find_secret

WEBHOOK, SMTP = "BIDDER_ALERT_WEBHOOK", "BIDDER_ALERT_SMTP"
TO, FROM = "BIDDER_ALERT_TO", "BIDDER_ALERT_FROM"
TIMEOUT_S = 10
MAX_ATTEMPTS = 3

AlertKind = Literal[
    "failure",
    "fallback",
    "withheld",
    "size",
    "late",
    "gate",
    "approval",
    "rejected",
    "replaced",
    "undeliverable",
    "drift",
    "clash",
]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Alert:
    kind: AlertKind
    portfolio: str | None
    day: str | None
    headline: str
    detail: str
    link: str | None = None

    @property
    def subject(self) -> str:
        about = " ".join(filter(None, ["bidder", self.portfolio, self.day]))
        return " ".join(f"{about}: {self.headline}".split())

    @property
    def text(self) -> str:
        return "\n".join(filter(None, [self.subject, self.detail, self.link]))


def send(alert: Alert, occasion: str = "") -> bool:
    """Send on each configured channel, once for each `occasion`. Says if anything went out now."""
    log.warning("Alert: %s", alert.text)
    channels = {WEBHOOK: _post, SMTP: _mail}
    return any([_send_once(alert, occasion, *channel) for channel in channels.items()])  # noqa: C419


def _send_once(
    alert: Alert, occasion: str, secret: str, deliver: Callable[[str, Alert], None]
) -> bool:
    record = home() / "alerts" / digest(secret, alert.subject, occasion)
    past = []
    with suppress(OSError, ValueError):  # on a broken disk, twice is better than never
        past = record.read_text().split()
    if "sent" in past or len(past) >= MAX_ATTEMPTS:
        return False
    try:
        if (address := find_secret(secret)) is None:
            return False
        deliver(address, alert)
        outcome = "sent"
    except Exception as error:
        # A library's message may quote the address, which is a secret.
        reason = str(error) if isinstance(error, BidderError) else type(error).__name__
        log.error("The alert was not sent through %s: %s", secret, reason)
        outcome = "failed"
    with suppress(OSError):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(" ".join([*past, outcome]))
    return outcome == "sent"


def _post(url: str, alert: Alert) -> None:
    # Chat services read `text` as markup, in which <...> can mention or link.
    text = alert.text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = asdict(alert) | {"text": text}
    import requests  # slow to import, and most runs send nothing

    with requests.post(
        url, json=body, timeout=TIMEOUT_S, allow_redirects=False, stream=True
    ) as reply:
        if not 200 <= reply.status_code < 300:
            raise BidderError(f"the webhook answered with status {reply.status_code}.")


def _mail(url: str, alert: Alert) -> None:
    server = urlsplit(url)
    if server.scheme not in ("smtp", "smtps") or not server.hostname:
        raise InputError("write it as smtp://user:password@host:587, or with smtps://.")
    if (recipients := find_secret(TO)) is None:
        raise InputError(f"set {TO} to the recipients, with commas between them.")
    message = EmailMessage()
    message["Subject"], message["To"] = alert.subject, recipients
    message["From"] = find_secret(FROM) or recipients.split(",")[0]
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain="bidder.invalid")
    message.set_content(alert.text, cte="quoted-printable")
    host, tls = server.hostname, ssl.create_default_context()
    with (
        smtplib.SMTP_SSL(host, server.port or 465, timeout=TIMEOUT_S, context=tls)
        if server.scheme == "smtps"
        else smtplib.SMTP(host, server.port or 25, timeout=TIMEOUT_S)
    ) as session:
        if server.username and server.scheme == "smtp":
            session.ehlo()
            if not session.has_extn("starttls"):
                raise BidderError("the server offers no STARTTLS, so the password was kept back.")
            session.starttls(context=tls)
        if server.username:
            session.login(unquote(server.username), unquote(server.password or ""))
        if refused := session.send_message(message):
            log.error("The mail server refused %d of the recipients in %s.", len(refused), TO)


def report_link(directory: str) -> str:
    """The address of a folder's report. `$BIDDER_REPORTS_URL` is where `$BIDDER_HOME` is served."""
    report = Path(directory, "report.html")
    if (base := os.environ.get("BIDDER_REPORTS_URL")) and report.is_relative_to(home()):
        return f"{base.rstrip('/')}/{quote(report.relative_to(home()).as_posix())}"
    return report.as_uri()
