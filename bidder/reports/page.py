"""Put sections together as one self-contained page."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from bidder.bidding.weights import in_words
from bidder.core.arrays import Json
from bidder.core.logs import optional
from bidder.orders.manifest import OrderManifest
from bidder.reports import formatting

NOT_DRAWN = "The report could not be drawn."


@jinja2.pass_context
def _rescaled(context: jinja2.runtime.Context, text: str) -> str:
    return str(context["units"].rescale(text))


def _with_code(text: str) -> Markup:
    """A message as HTML, in which what it has in backticks is code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(Markup.escape(text))))


@jinja2.pass_context
def _money(context: jinja2.runtime.Context, value: float | None, signed: bool = False) -> str:
    return str(context["units"].money(value, signed))


@jinja2.pass_context
def _href(context: jinja2.runtime.Context, target: Path) -> str:
    """The link to a file from the page's folder, which is `here`."""
    return quote(os.path.relpath(target, context["here"]))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bidder.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
_TEMPLATES.filters.update(
    blend=in_words,
    number=formatting.number,
    exact=formatting.exact,
    rescaled=_rescaled,
    with_code=_with_code,
    money=_money,
    per=formatting.per_mwh,
    verdict=formatting.money_verdict,
    href=_href,
    below=lambda path, folder: path.relative_to(folder).as_posix(),
    listed_days=formatting.listed_days,
    counted=formatting.count,
    kind=formatting.kind,
    long_day=formatting.long_day,
    local_time=formatting.local_time,
    comparison=formatting.comparison,
)


@dataclass(frozen=True)
class ReportSection:
    """`templates/sections/<name>.html`, which reads `values` as `s`."""

    name: str
    title: str
    values: Json = field(default_factory=dict)

    @property
    def anchor(self) -> str:
        return self.name.replace("/", "_")


def unusual_card(alerts: list[str], calm: list[str], verdict: str = "") -> ReportSection:
    """The card that lists what needs a look, and below it what does not."""
    values = {"alerts": alerts, "calm": calm, "verdict": verdict}
    return ReportSection("unusual", "Is anything unusual?", values)


def order_card(run: OrderManifest, changes: Sequence[str], calm: list[str]) -> ReportSection:
    """`unusual_card` for an order. What has a banner is only named."""
    bannered = {
        f"The {run.kind.noun} rests on a fallback": run.fallback,
        "The exchange's file is withheld": run.withheld,
        "Its size is unusual": run.unusual_size,
        "It clashes with another portfolio's": run.clash,
        "The gate had already closed when it was written": run.late and not run.replay,
    }
    warnings = [text for text in (*run.warnings, *changes) if text not in bannered.values()]
    named = [f"{text}: see above." for text in bannered if bannered[text]]
    verdict = f"None of the{' other' * bool(named)} warnings stops it from being submitted."
    if len(warnings) == 1:
        verdict = f"The{' last' * bool(named)} warning does not stop it from being submitted."
    return unusual_card([*named, *warnings], calm, verdict * bool(warnings))


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def report_or_notice(
    draw: Callable[[], str],
    warnings: list[str],
    alarms: list[str | None],
    manifest: Callable[[], Json],
) -> bytes:
    """The report, or else a notice, so that a fault in a report never costs an order or a plan.

    The fault is added to `warnings` before the notice asks for the `manifest`.
    """
    with optional(warnings.append, NOT_DRAWN):
        return draw().encode()
    return notice_page(warnings[-1], alarms, manifest())


def notice_page(problem: str, alarms: Iterable[str | None], manifest: Json) -> bytes:
    """The page that stands in for a report that could not be drawn. It needs no template."""
    page = f'<!doctype html><meta charset="utf-8"><h1>{escape(problem)}</h1>'
    page += "".join(f"<h2>{escape(alarm)}</h2>" for alarm in alarms if alarm)
    text = json.dumps(manifest, indent=2, ensure_ascii=False)
    return f"{page}<pre>{escape(text)}</pre>".encode()
