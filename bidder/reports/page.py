"""Put sections together as one self-contained page."""

from dataclasses import dataclass, field

import jinja2

from bidder.bidding.weights import in_words
from bidder.core.arrays import Json
from bidder.reports import formatting


@jinja2.pass_context
def _rescaled(context: jinja2.runtime.Context, text: str) -> str:
    return str(context["units"].rescale(text))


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
    money=formatting.money,
    interval=formatting.interval,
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


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)
