"""Run a scene as it is and with one key or flag changed, and compare what comes out.

`scenes/__init__.py` says how to add a case.
"""

import shutil
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest
import time_machine
import yaml

from bidder.pipeline import tasks
from tests.commands import command
from tests.jobs import without_workers
from tests.keys.forms import calls_of
from tests.loopback import serving

DEFAULT = object()  # as the other value, it leaves the key, flag or command out
SERVER = "http://127.0.0.1:9"  # replaced by the address of the run's own server
MORNING = "2026-03-16T08:00Z"  # before the gate of `inputs.DAY`
AFTERNOON = "2026-03-16T13:00Z"  # between that and the intraday gate
LATER = "2026-03-20T08:00Z"


class Gives:
    """Another value, and what it must give: outputs and notes by name, a message, an exit status.

    Each output or note is given as its value, or as a function that says whether a value is right.
    """

    def __init__(self, value, /, *, says=None, status=0, **expected):
        self.value, self.says, self.status, self.expected = value, says, status, expected


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    portfolio: dict
    prepare: Callable  # writes the inputs at a `Desk`, once for all scenes that share it
    observe: Callable  # gives commands at a `Desk`, and returns the outputs by name
    table: dict  # another value, or a tuple of some, by a key's dotted path, flag or command
    under: str = ""  # what the table's paths begin with
    usual: dict = field(default_factory=dict)  # what it must give unchanged, as in `Gives`
    warns: tuple = ()  # words of the warnings that it gives unchanged
    may_warn: tuple = ()  # any other warning is a failure
    forks: bool = False  # whether fits need real workers, as time limits do
    marks: tuple = ()

    def changes(self):
        return [
            Change(self, f"{self.under}.{name}".lstrip("."), v if type(v) is Gives else Gives(v))
            for name, values in self.table.items()
            for v in (values if isinstance(values, tuple) else [values])
        ]


@dataclass(frozen=True)
class Change:
    scene: Scene
    name: str  # such as "market.lot_mw", "bidder run --only" or "dag bidder_nightly day"
    gives: Gives

    @property
    def is_key(self):
        return not self.name.startswith(("bidder ", "dag "))

    @property
    def portfolio(self):
        usual = self.scene.portfolio
        return with_key(usual, self.name, self.gives.value) if self.is_key else usual

    def edit(self, words):
        """A command's words after the change, or None if the command is left out."""
        target, value = self.name.split()[1:], self.gives.value
        if self.is_key or not (target[0].startswith("--") or target[0] == words[0]):
            return words
        if not (flag := target[-1]).startswith("--"):
            assert value is DEFAULT, "A command can only be left out."
            return None
        new = [] if value is DEFAULT else [flag] if value is True else [flag, str(value)]
        if len(target) == 1:
            return new + words
        start = words.index(flag) if flag in words else len(words)
        later = [n for n, word in enumerate(words) if n > start and word.startswith("--")]
        return words[:start] + new + words[min(later, default=len(words)) :]


def after(earlier):
    """Make a function that prepares inputs start from a copy of what `earlier` has prepared."""

    def mark(prepare):
        prepare.earlier = earlier
        return prepare

    return mark


def with_key(portfolio, path, value):
    *parents, key = path.split(".")
    block = changed = _unshared(portfolio)
    for name in parents:
        block = block[int(name)] if isinstance(block, list) else block.setdefault(name, {})
    if value is DEFAULT:
        del block[key]
    else:
        block[key] = _unshared(value)
    return changed


def _unshared(value):
    """A copy in which a block that stood in two places can be changed in one."""
    if isinstance(value, dict):
        return {key: _unshared(each) for key, each in value.items()}
    return [_unshared(each) for each in value] if isinstance(value, list) else value


def write_yaml(path, portfolio, server=SERVER):
    path.write_text(yaml.safe_dump(portfolio, sort_keys=False).replace(SERVER, server))
    return path


class _Failed(Exception):
    """A command's exit status was not 0, which ends the run."""


@dataclass
class Desk:
    """One run, in a working folder with portfolio.yaml and the store, and what came of it."""

    environment: pytest.MonkeyPatch
    server: object = None
    change: Change | None = None
    status: int = 0
    said: str = ""
    warnings: list = field(default_factory=list)
    outputs: dict = field(default_factory=dict)
    # What can be checked but is no proof of an effect, since it may only repeat a setting.
    notes: dict = field(default_factory=dict)

    def use(self, portfolio):
        write_yaml(Path("portfolio.yaml"), portfolio, self.server.url if self.server else SERVER)

    def give(self, line, at=MORNING):
        """Run `bidder LINE`, and return what it prints."""
        words = self.change.edit(line.split()) if self.change else line.split()
        if words is None:
            return ""
        with self._at(at):
            done = command(*words, status=None)
        self.status = done.returncode
        self.said += done.stdout + done.stderr
        self.warnings += done.warnings
        if done.returncode:
            raise _Failed
        return done.stdout

    def trigger(self, dag, task, form, at=MORNING):
        """Run a DAG's working task with these values in its form."""
        if self.change and self.change.name.startswith(f"dag {dag} "):
            form = form | {self.change.name.split()[-1]: self.change.gives.value}
        calls = calls_of(dag, task, form, at)
        with self._at(at):
            for function, arguments, keywords in calls:
                getattr(tasks, function)(*arguments, **keywords)

    @contextmanager
    def _at(self, moment):
        """Stop the clock, so that no two runs differ by the time, and note the files written."""
        before = _files()
        with time_machine.travel(pd.Timestamp(moment).timestamp(), tick=False):
            yield
        self.notes["written"] = sorted(str(path) for path, _ in _files() - before)

    def folder_of(self, name):
        """Where the last command wrote a file of this name."""
        paths = [path for path in map(Path, self.notes["written"]) if path.name == name]
        assert paths, f"{name} was not written:\n{self.said}"
        return min(paths, key=lambda path: len(path.parts)).parent

    def misses(self, expected):
        """The outputs and notes that are not as expected, each with what it is instead."""
        found = self.notes | self.outputs
        return {
            name: found[name]
            for name, right in expected.items()
            if not (right(found[name]) if callable(right) else found[name] == right)
        }

    def require_success(self, scene):
        """A failure or a fallback changes the outputs too, but says nothing about a key."""
        assert self.status == 0, self.said
        named = *scene.warns, *scene.may_warn
        others = [each for each in self.warnings if not any(w in each for w in named)]
        assert not others, f"{scene.name} should not warn: {others}"


def _files():
    return {(path, path.stat().st_mtime_ns) for path in Path().rglob("*") if path.is_file()}


class Stage:
    """Each run starts from a copy of its scene's inputs, and so learns nothing from another.

    All runs work at one path, so that what a store says of its files stays true in the copy.
    """

    def __init__(self, folder):
        self._folder, self._work = folder, folder / "work"
        self._inputs, self._usual, self._repeatable = {}, {}, set()

    def require_effect(self, change):
        scene, gives = change.scene, change.gives
        usual, changed = self._unchanged(scene), self._run(scene, change.portfolio, change)
        no_effect = f"{change.name} has no effect"
        if gives.says:
            assert gives.says not in usual.said, no_effect
            assert gives.says in changed.said, f"{no_effect}:\n{changed.said}"
            assert changed.status == gives.status, changed.said
        else:
            changed.require_success(scene)
            assert changed.outputs != usual.outputs, no_effect
            if stated := {k: v for k, v in gives.expected.items() if k in usual.outputs}:
                assert usual.misses(stated), f"{no_effect} on {list(stated)}"
            else:
                self._require_repeatable(scene)
        wrong = changed.misses(gives.expected)
        assert not wrong, f"{change.name} should not give {wrong}"

    def _unchanged(self, scene):
        if scene not in self._usual:
            self._usual[scene] = self._run(scene, scene.portfolio)
        desk = self._usual[scene]
        desk.require_success(scene)
        assert [words for words in scene.warns if words not in desk.said] == [], desk.said
        wrong = desk.misses(scene.usual)
        assert not wrong, f"{scene.name} should not give {wrong}"
        return desk

    def _require_repeatable(self, scene):
        """A mere difference proves nothing if any two runs differ.

        The second run also sets a key that can do nothing for a century. That shows up an output
        which echoes the portfolio or its checksum.
        """
        if scene not in self._repeatable:
            again = self._run(scene, with_key(scene.portfolio, "retention.cache_days", 36500))
            assert again.outputs == self._usual[scene].outputs, f"{scene.name} is not repeatable"
            self._repeatable.add(scene)

    def _run(self, scene, portfolio, change=None):
        inputs = self._prepared(scene.prepare)
        with self._desk(inputs, scene.forks, serves=SERVER in str(portfolio)) as desk:
            desk.change = change
            desk.use(portfolio)
            desk.outputs = scene.observe(desk)
        return desk

    def _prepared(self, prepare):
        if prepare not in self._inputs:
            earlier = getattr(prepare, "earlier", None)
            with self._desk(earlier and self._prepared(earlier)) as desk:
                prepare(desk)
            assert desk.status == 0, desk.said
            self._inputs[prepare] = self._work.rename(self._folder / str(len(self._inputs)))
        return self._inputs[prepare]

    @contextmanager
    def _desk(self, inputs=None, forks=False, serves=False):
        shutil.rmtree(self._work, ignore_errors=True)
        self._work.mkdir()
        if inputs:
            shutil.copytree(inputs, self._work, dirs_exist_ok=True)
        with pytest.MonkeyPatch.context() as environment, ExitStack() as stack:
            environment.chdir(self._work)
            environment.setenv("BIDDER_HOME", str(self._work / "home"))
            if not forks:
                without_workers(environment)
            server = stack.enter_context(serving(environment)) if serves else None
            with suppress(_Failed):
                yield Desk(environment, server)
