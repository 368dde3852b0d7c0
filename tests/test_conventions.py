"""Rules of the code base that no linter checks."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pkgutil import resolve_name

import bidder
from bidder.config.base import Section
from bidder.data.source_registry import SOURCES
from tests.support import ROOT

MODULES = {path: ast.parse(path.read_text()) for path in (ROOT / "bidder").rglob("*.py")}


def test_no_two_classes_share_a_name():
    classes = (node for tree in MODULES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_module_says_what_it_is_for():
    assert [path for path, tree in MODULES.items() if not ast.get_docstring(tree)] == []


def test_only_the_registry_asks_which_exchange_it_is():
    registry = ROOT / "bidder/market/exchanges/__init__.py"
    asking = re.compile(r"preset (==|!=|in|not in) ")
    assert [path for path in MODULES if asking.search(path.read_text())] == [registry]


def test_the_public_names_are_documented_and_load_no_numerical_library():
    for name in set(bidder.__all__) - {"__version__"}:
        assert vars(bidder)[name].__doc__, name
    script = "import sys, bidder; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_configuration_key_has_a_description():
    blocks, waiting = set(), [Section]
    for kind in SOURCES.values():
        resolve_name(kind.block)
    while waiting:
        blocks |= set(found := waiting.pop().__subclasses__())
        waiting += found
    keys = [(block, key) for block in blocks for key in block.model_fields]
    assert len(keys) > 150
    assert [(b.__name__, key) for b, key in keys if not b.model_fields[key].description] == []
