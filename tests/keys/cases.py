"""What needs a case: each key of the portfolio, each command and each flag."""

from typing import get_args, get_type_hints

import typer.main
from pydantic import BaseModel

import bidder
from bidder.cli import app
from bidder.config.files import FileSource, SqlSource
from bidder.config.providers import PROVIDERS

# No file can hold one of these. Their keys count under each block that inherits them.
ABSTRACT = {"Source", "TableSource", "Provider"}


def every_flag():
    """As "bidder run" for a command, and "bidder run --day" for a flag."""
    root = typer.main.get_command(app)
    commands = {f"bidder {name}": each for name, each in root.commands.items()}
    found = set(commands)
    for name, each in {"bidder": root, **commands}.items():
        options = [option for p in each.params for option in (*p.opts, *p.secondary_opts)]
        found |= {f"{name} {option}" for option in options if option.startswith("--")}
    return found


def every_key():
    """As "Block.key", for each block that the portfolio can hold and each kind of it."""
    blocks, queue = set(), [get_type_hints(bidder.load_config)["return"]]
    queue += [FileSource, SqlSource, *PROVIDERS.values()]
    while queue:
        kind = queue.pop()
        if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
            queue += get_args(kind)
        elif kind not in blocks:
            blocks.add(kind)
            queue += [each.annotation for each in kind.model_fields.values()]
            queue += kind.__subclasses__()
    return {
        f"{block.__name__}.{key}"
        for block in blocks
        if block.__name__ not in ABSTRACT
        for key in block.model_fields
    }


def keys_along(config, path):
    """The keys of the blocks on a dotted path and then its own, each as "Block.key"."""
    value, found = config, []
    for name in path.split("."):
        if isinstance(value, tuple) and not name.isdigit():
            (value,) = value  # a lone source is loaded as a list of one
        if isinstance(value, BaseModel):
            found.append(f"{type(value).__name__}.{name}")
            value = getattr(value, name)
        else:
            value = value[int(name) if name.isdigit() else name]
    return found
