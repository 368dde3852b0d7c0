"""Rules of the code base that no linter checks."""

import ast
import re
import subprocess
import sys
from collections import Counter

import bidder
from bidder.config.base import Section
from bidder.config.exchanges import EXCHANGES
from bidder.config.models import MODEL_NAMES
from bidder.config.providers import PROVIDERS
from bidder.data.sources.registry import READERS
from bidder.market.exchanges.registry import FORMATS
from bidder.models.registry import MODELS
from tests.support import ROOT

MODULES = {path: ast.parse(path.read_text()) for path in (ROOT / "bidder").rglob("*.py")}


def test_no_two_classes_share_a_name():
    classes = (node for tree in MODULES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_module_says_what_it_is_for():
    assert [path for path, tree in MODULES.items() if not ast.get_docstring(tree)] == []


def test_only_the_registry_asks_which_exchange_it_is():
    registry = ROOT / "bidder/config/exchanges.py"
    asking = re.compile(r"preset (==|!=|in|not in) ")
    assert [path for path in MODULES if asking.search(path.read_text())] == [registry]


def test_all_that_a_portfolio_file_can_name_has_its_code():
    assert list(MODELS) == MODEL_NAMES
    assert set(READERS) == {"file", "sql", *PROVIDERS}
    assert set(FORMATS) == {name for name, rules in EXCHANGES.items() if rules.curve_file}


def test_the_public_names_are_documented_and_load_no_numerical_library():
    for name in set(bidder.__all__) - {"__version__"}:
        assert getattr(bidder, name).__doc__, name
    script = "import sys, bidder; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_configuration_key_has_a_description():
    blocks, waiting = set(), [Section]
    while waiting:
        blocks |= set(found := waiting.pop().__subclasses__())
        waiting += found
    keys = [(block, key) for block in blocks for key in block.model_fields]
    assert len(keys) > 150
    assert [(b.__name__, key) for b, key in keys if not b.model_fields[key].description] == []
