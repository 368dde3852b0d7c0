"""A new configuration key, command or flag fails here until a case in this folder takes it."""

from importlib import import_module
from pathlib import Path

import bidder
from tests.keys.cases import cases_of, every_flag, every_key, keys_set, write_yaml
from tests.keys.test_fleets import REFUSED


def cases():
    modules = [import_module(f"tests.keys.{p.stem}") for p in Path(__file__).parent.glob("test_*")]
    tests = [v for module in modules for k, v in vars(module).items() if k.startswith("test_")]
    return [case for test in tests for case in cases_of(test)]


def test_every_key_has_a_case_with_another_value_than_its_default(tmp_path):
    covered = {f"NetLoad.{key}" for key in REFUSED}
    for case in cases():
        covered |= keys_set(bidder.load_config(write_yaml(tmp_path / "p.yaml", case.portfolio)))
    # Equality also shows that the walk over the schema reaches every block.
    assert covered == every_key()


def test_every_command_and_flag_has_a_case():
    assert {flag for case in cases() for flag in case.flags} == every_flag()
