import json
from datetime import UTC, date, datetime, timedelta

import pytest

from bidder.core.checksums import sha256
from bidder.core.errors import BidderError, InputError
from bidder.operations import alerts, approval, monitoring
from bidder.operations.alerts import Alert, send
from bidder.orders.kinds import BID
from bidder.pipeline import tasks
from tests.commands import command
from tests.inbox import Mail, Webhook, inbox
from tests.operations.test_schedule import at, write

ALERT = Alert("failure", "Århus <!channel>", "2026-03-17", "bid\nfailed", "Why.", "http://x/r")


@pytest.fixture(autouse=True)
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(alerts.SMTP, raising=False)
    with inbox(Webhook) as server:
        monkeypatch.setenv(alerts.WEBHOOK, f"http://{server.address}/s3cret")
        yield server


@pytest.fixture
def mail(monkeypatch):
    with inbox(Mail) as server:
        monkeypatch.setenv(alerts.SMTP, f"smtp://{server.address}")
        monkeypatch.setenv(alerts.TO, "a@example.org, b@example.org")
        yield server


def write_bid(name="a", **fields):
    directory = BID.directory(name, date(2026, 3, 17))
    directory.mkdir(parents=True, exist_ok=True)
    bid = {"portfolio": name, "day": "2026-03-17", "run_id": "r1", "version": 1, "fallback": None}
    bid |= {"late": False, "replay": False, "gate_closure": "2026-03-16T11:00:00+00:00"}
    bid |= {"created_at": "2026-03-16T05:00:00+00:00", "author": "ann", "warnings": []}
    bid |= {"market": {"preset": "nordpool"}, "sha256": {}}
    for file in ["bids.csv", "nordpool-curve.json"][: 1 if "withheld" in fields else 2]:
        (directory / file).write_text(file)
        bid["sha256"][file] = sha256(file.encode())
    (directory / "run.json").write_text(json.dumps(bid | fields))
    return directory


def test_both_channels_get_an_alert_once_for_each_occasion(hook, mail):
    assert [send(ALERT), send(ALERT), send(ALERT, "again")] == [True, False, True]
    assert len(hook.received) == len(mail.received) == 2
    assert hook.received[0]["portfolio"] == "Århus <!channel>"
    assert "<" not in hook.received[0]["text"]
    assert mail.received[0]["Subject"] == "bidder Århus <!channel> 2026-03-17: bid failed"
    assert mail.received[0].get_content().splitlines()[1:] == ["Why.", "http://x/r"]
    assert "rcpt to:<b@example.org>" in map(str.lower, mail.commands)


def test_a_failing_channel_is_tried_three_times_and_spares_the_other(hook, mail, caplog):
    hook.status = 500
    for _ in range(6):
        send(ALERT)
    assert (len(hook.received), len(mail.received)) == (3, 1)
    assert "status 500" in caplog.text


def test_a_bad_address_is_neither_raised_nor_logged(monkeypatch, caplog):
    monkeypatch.setenv(alerts.WEBHOOK, "s3cret")
    assert not send(ALERT)
    assert "not sent" in caplog.text and "s3cret" not in caplog.text


def test_a_password_is_never_sent_in_the_clear(mail, monkeypatch, caplog):
    monkeypatch.setenv(alerts.SMTP, f"smtp://me:s3cret@{mail.address}")
    send(ALERT)
    assert [command.split()[0].lower() for command in mail.commands] == ["ehlo", "quit"]
    assert "STARTTLS" in caplog.text and "s3cret" not in caplog.text


def test_an_unwritable_home_does_not_silence_alerts(home):
    home.write_text("")
    assert send(ALERT)


@pytest.mark.parametrize("store", ["", "sqlite:////nowhere/store.sqlite"])
def test_the_watch_warns_once_before_the_gate_and_once_after(hook, tmp_path, monkeypatch, store):
    monkeypatch.setenv("BIDDER_STORE_URL", store)
    for name in ("bid", "missing", "rejected", "withheld"):
        write(tmp_path, name)
    write_bid("bid")
    write_bid("withheld", withheld="The auction file is absent.")
    write_bid("rejected")
    command("reject", tmp_path / "rejected.yaml", "--day", "2026-03-17")
    assert hook.received.pop()["kind"] == "rejected"
    heard = []
    for tick in range(4 * 22):
        moment = at("2026-03-16T00:00") + timedelta(minutes=15 * tick)
        monitoring.watch_gates(tmp_path, moment)
        while hook.received:
            heard.append((f"{moment:%H:%M}", hook.received.pop(0)["portfolio"]))
    names = "missing", "rejected", "withheld"
    assert heard == [(t, name) for t in ("10:00", "11:00") for name in names]


def test_a_decision_holds_for_one_bid_and_outranks_a_default(tmp_path):
    write(tmp_path, "a")
    directory = write_bid()

    def decide(run_id, approved, by):
        written = {"kind": "bid", "run_id": run_id}
        return tasks.decide(str(tmp_path / "a.yaml"), "2026-03-17", written, approved, by)

    assert decide("r1", False, "ann") == decide("r1", True, None)
    with pytest.raises(BidderError, match="replaced"):
        decide("r0", True, "bob")
    decision = json.loads((directory / "approval.json").read_text())
    assert (decision["decision"], decision["by"], decision["timed_out"]) == (
        "rejected",
        "ann",
        False,
    )


def test_the_approval_wait_ends_before_the_gate(monkeypatch):
    monkeypatch.setenv("BIDDER_APPROVAL", "Reject")
    rule, gate = approval.approval_rule(), datetime(2026, 3, 16, 11, tzinfo=UTC)
    assert not rule.approve_by_default
    waits = [rule.wait_at(gate - timedelta(minutes=left), gate) for left in (300, 30, -5)]
    assert waits == [timedelta(minutes=minutes) for minutes in (60, 15, 60)]
    monkeypatch.setenv("BIDDER_APPROVAL", "yes")
    with pytest.raises(InputError, match="approve or reject"):
        approval.approval_rule()
