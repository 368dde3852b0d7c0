"""Each key and flag changes an output, and a case fails where it does not."""

from importlib.util import find_spec
from itertools import count
from pathlib import Path

import pytest

from tests.keys.effects import Gives, Scene, Stage
from tests.keys.inputs import nothing, portfolio
from tests.keys.scenes import CHANGES
from tests.support import absent


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    return Stage(tmp_path_factory.mktemp("stage"))


@pytest.mark.parametrize(
    "change",
    [pytest.param(c, id=f"{c.scene.name}:{c.name}", marks=c.scene.marks) for c in CHANGES],
)
def test_it_has_an_effect(stage, change):
    if pytest.mark.jax in change.scene.marks and not find_spec("jax"):
        absent("JAX is not installed")
    stage.require_effect(change)


def constant(desk):
    desk.notes["echo"] = "other" in Path("portfolio.yaml").read_text()
    return {"output": 1}


def echo(_):
    return {"output": Path("portfolio.yaml").read_text(), "constant": 1}


def refused(desk):
    desk.give("status absent.yaml" if desk.change else "--version")
    return {"output": 1}


RUNS = count()


@pytest.mark.parametrize(
    ("observe", "other", "failure"),
    [
        (constant, "other", "name has no effect"),
        (constant, Gives("other", echo=True), "name has no effect"),
        (constant, Gives("other", says="other"), "name has no effect"),
        (echo, "other", "is not repeatable"),
        (echo, Gives("other", constant=1), "name has no effect on"),
        (echo, Gives("other", output="something else"), "name should not give"),
        (lambda _: {"output": next(RUNS)}, "other", "is not repeatable"),
        (refused, "other", "absent.yaml"),
    ],
)
def test_a_case_that_shows_no_effect_fails(stage, observe, other, failure):
    (change,) = Scene("sham", portfolio(), nothing, observe, {"name": other}).changes()
    with pytest.raises(AssertionError, match=failure):
        stage.require_effect(change)
