"""The example files, the JSON Schema and the page of keys."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator

import bidder
from bidder.config.exchanges import REGIONS
from bidder.core.errors import InputError
from bidder.operations import schedule
from bidder.pipeline.draft.areas import AREAS
from scripts.write_reference import generated
from tests.commands import command
from tests.keys.cases import every_key
from tests.keys.test_nothing_is_left_out import cases
from tests.support import ROOT, simulated

EXAMPLES = sorted((ROOT / "config/examples").rglob("*.yaml"))
SCHEMA = Draft202012Validator(json.loads((ROOT / "config/portfolio.schema.json").read_text()))


def problems(portfolio):
    return [
        error.message
        for error in SCHEMA.iter_errors(json.loads(json.dumps(portfolio, default=str)))
    ]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_loads_and_fits_the_schema(path):
    name = path.relative_to(ROOT / "config/examples").parts[0].removesuffix(".yaml")
    assert bidder.load_config(path).name in (name, f"{name}-{path.stem}")
    assert problems(yaml.safe_load(path.read_text())) == []
    assert "cannot be made yet" in command("status", path).stdout
    assert f"(examples/{name}" in (ROOT / "config/README.md").read_text()


def test_the_dags_leave_the_examples_alone():
    with pytest.raises(InputError, match="has no"):
        schedule.find(ROOT / "config")


def test_the_schema_takes_every_key_and_finds_slips():
    assert [found for case in cases() if (found := problems(case.portfolio))] == []
    good = yaml.safe_load(EXAMPLES[0].read_text())
    for slip in (
        {"markt": {}},
        {"guards": {"max_volume_mw": -1}},
        {"market": {"preset": "nordpol"}},
        {"sources": good["sources"] | {"load": {"file": "a.csv", "colum": "kw"}}},
        {"schedule": {"start": "five"}},
    ):
        assert problems(good | slip), slip


def test_the_generated_files_are_up_to_date_and_name_every_key():
    for path, text in generated().items():
        assert path.read_text() == text, "Run python scripts/write_reference.py"
    page = (ROOT / "docs/reference/configuration.md").read_text()
    keys = {key.partition(".")[2] for key in every_key()}
    assert [key for key in keys if f"`{key}`" not in page and f"## {key}\n" not in page] == []


def test_every_nord_pool_area_gets_a_valid_draft(tmp_path):
    assert AREAS.keys() == REGIONS.keys()
    simulated()["load_kw"][:48].rename_axis("start").to_csv(meter := tmp_path / "my meter: #1.csv")
    for area in AREAS:
        command("init", tmp_path / area, "--meter", meter, "--area", area)
        config = bidder.load_config(path := tmp_path / area / "portfolio.yaml")
        assert (config.market.area, config.sources.load[0].file) == (area, str(meter))
        assert problems(yaml.safe_load(path.read_text())) == []
