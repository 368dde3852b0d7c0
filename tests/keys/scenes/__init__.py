"""The `SCENES` of every module in this folder.

A scene is a portfolio, its input files, the commands to give and the outputs to look at. Each line
of its table is a case: the scene is run again with that one change, in a fresh copy of the inputs
and the store, and an output must differ. To add a case, add a line to a scene that gives the
command:

    "market.lot_mw": 0.25,                            # some output differs
    "market.area": Gives("DK2", area="DK2"),          # and is right, which is better
    "guards.max_change": Gives(0.01, says="guards.max_change", status=1),
    "market.product": DEFAULT,                        # the key is left out
    "bidder run --model": Gives("like_days", ...),    # a flag is added, or gets another value
    "bidder backtest --hindsight": True,              # a switch is added
    "bidder run --only": DEFAULT,                     # a flag is left out
    "bidder schema": DEFAULT,                         # a command is left out
    "dag bidder_nightly model": "like_days",          # a DAG's form gets another value

`commands.py` has the shortest scenes to copy from.
"""

from importlib import import_module
from pkgutil import iter_modules

CHANGES = [
    change
    for module in iter_modules(__path__)
    for scene in import_module(f"{__name__}.{module.name}").SCENES
    for change in scene.changes()
]
