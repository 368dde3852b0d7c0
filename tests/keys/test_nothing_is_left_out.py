"""A new key, command, flag or DAG parameter fails here until `scenes/` shows its effect."""

import pytest

import bidder
from bidder.core.errors import InputError
from tests.keys.cases import every_flag, every_key, keys_along
from tests.keys.effects import write_yaml
from tests.keys.forms import every_parameter
from tests.keys.inputs import portfolio
from tests.keys.scenes import CHANGES
from tests.keys.scenes.tables import NO_USE, NO_VENDOR_USE

# A refusal shows only that a value is checked. It counts where no second value could be accepted.
ONLY_REFUSED = {f"NetLoad.{key}": "A net load has several series, not one." for key in NO_USE} | {
    "Awards.hold": "Each period has its own award.",
    "EntsoeSource.variable": "Each series takes one variable only.",
    "OpenMeteoSource.provider": "No other provider takes its required key `sites`.",
}
ONLY_REFUSED |= {f"ScenarioSettings.{key}": "Prices have no meters." for key in NO_VENDOR_USE}


def cases():
    """The changes whose input is accepted."""
    return [change for change in CHANGES if change.gives.status != InputError.exit_status]


def keys_of(changes, folder):
    scenes = {change.scene for change in changes}
    for name in (name for scene in scenes for name in scene.portfolio.get("pools", ())):
        write_yaml(folder / name, portfolio(name=name))
    loaded = {s: bidder.load_config(write_yaml(folder / "p.yaml", s.portfolio)) for s in scenes}
    return {key for c in changes if c.is_key for key in keys_along(loaded[c.scene], c.name)}


def test_every_key_has_a_case_of_its_effect(tmp_path):
    accepted = cases()
    refused = [change for change in CHANGES if change not in accepted]
    # Equality also shows that the walk over the schema reaches every block.
    assert keys_of(accepted, tmp_path) == every_key() - ONLY_REFUSED.keys()
    assert keys_of(refused, tmp_path) >= ONLY_REFUSED.keys()


def test_every_command_and_flag_has_a_case_of_its_effect():
    """A flag that changes an output shows that its command works, too."""
    flags = {change.name for change in CHANGES if change.name.startswith("bidder ")}
    commands = {flag.partition(" --")[0] for flag in flags} - {"bidder"}
    assert flags | commands == every_flag()


@pytest.mark.slow
def test_every_dag_parameter_has_a_case_of_its_effect():
    assert {c.name for c in CHANGES if c.name.startswith("dag ")} == every_parameter()
