"""Record the figures anew, after raising a revision:  python -m tests.revisions.record [RESULT ...]

Figures that changed under the same revisions are refused, since stores would keep the old results.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from tests.revisions.figures import RESULTS, figures, revisions

RECORDED = Path(__file__).with_name("recorded.json")
TOLERANCE = 1e-4  # of the largest number in a list
RECORD = "python -m tests.revisions.record"


def read():
    return json.loads(RECORDED.read_text())


def measure(result):
    """The result's revisions and figures now, from an empty store."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, BIDDER_HOME=folder):
        os.environ.pop("BIDDER_STORE_URL", None)
        return {"revisions": revisions(result), "figures": figures(result, Path(folder, "pool"))}


def refusal(result, then, now):
    """Why `now` may not replace the recorded `then`, or None."""
    steps = [now["revisions"].get(name, old) - old for name, old in then["revisions"].items()]
    if min(steps) < 0:
        return f"{result}: a revision fell from {then['revisions']}. Stores may hold that number."
    old, new = then["figures"], now["figures"]
    changed = [name for name in old if not _agree(old[name], new.get(name, []))]
    if max(steps) > 0 or not changed:
        return None
    own, *inputs = now["revisions"]
    where = {
        "PRICE_REVISION": "PRICE_REVISION in bidder/bidding/price_service.py",
        "BID_REVISION": "BID_REVISION in bidder/bidding/service.py",
    }.get(own, f"`revision` in the ModelSpec of {own}, in bidder/models/registry.py")
    unless = f" (or that of {' or '.join(inputs)}, if the change is there)" if inputs else ""
    lines = [f"{result}: the results changed, and stores would go on using their cached ones."]
    lines += [
        f"  {name} was {old[name]}\n  and is {_rounded(new.get(name, []))}" for name in changed
    ]
    return "\n".join([*lines, f"If that is meant, raise {where}{unless}. Then run: {RECORD}"])


def is_current(then, now):
    """Whether `then` was recorded under these revisions, and has all of these figures."""
    return then["revisions"] == now["revisions"] and set(then["figures"]) == set(now["figures"])


def _agree(old, new):
    if len(old) != len(new) or any(isinstance(each, str) for each in old + new):
        return old == new
    return np.allclose(new, old, rtol=0, atol=TOLERANCE * np.abs(old).max(initial=0))


def _rounded(values):
    return [each if isinstance(each, str) else float(f"{each:.7g}") for each in values]


def record(results):
    """Write the figures of these results, or exit without writing any."""
    recorded, refusals = read(), []
    for result in results:
        then, now = recorded.get(result), measure(result)
        if then and (why := refusal(result, then, now)):
            refusals.append(why)
        elif not (then and is_current(then, now)):
            rounded = {name: _rounded(values) for name, values in now["figures"].items()}
            # Under the same revisions the old figures stay, so that small changes cannot add up.
            kept = then["figures"] if then and then["revisions"] == now["revisions"] else {}
            recorded[result] = now | {"figures": rounded | kept}
    if refusals:
        sys.exit("\n\n".join(["Nothing was recorded.", *refusals]))
    text = json.dumps({name: recorded[name] for name in RESULTS if name in recorded}, indent=2)
    # A list takes one line.
    RECORDED.write_text(text.replace("\n" + 8 * " ", " ").replace("\n      ]", " ]") + "\n")


if __name__ == "__main__":
    record(sys.argv[1:] or RESULTS)
