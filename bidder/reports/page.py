"""Put sections together as one self-contained page."""

from dataclasses import dataclass, field
from functools import cache

import jinja2
from markupsafe import Markup

from bidder.core.arrays import Json
from bidder.reports import words

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bidder.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
_TEMPLATES.filters.update(
    number=words.number,
    money=words.money,
    interval=words.interval,
    counted=words.count,
    kind=words.kind,
    long_day=words.long_day,
    local_time=words.local_time,
    comparison=words.comparison,
)


@dataclass(frozen=True)
class ReportSection:
    """`templates/sections/<name>.html`, which reads `values` as `s`."""

    name: str
    title: str
    values: Json = field(default_factory=dict)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(plotly=_plotly, **values)


@cache
def _plotly() -> Markup:
    from plotly.offline import get_plotlyjs  # the index page does without

    return Markup(get_plotlyjs())
