"""Trigger a DAG with the values of its form, without Airflow's scheduler and database.

`tests/airflow` runs whole DAGs, at several seconds each. Here a process with Airflow validates the
form and runs the DAG's `plan` and its working task. It hands back that task's calls of
`bidder.pipeline.tasks`, which the test's own process then makes.
"""

import inspect
import json
import os
import sys
from datetime import datetime
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import Mock

from tests.warm import WarmPython

DAGS = Path(__file__).parents[2] / "dags"


def every_parameter():
    """List each DAG's parameters, as "dag bidder_nightly model"."""
    return set(_ask("_parameters"))


def calls_of(dag, task, form, at):
    """List the function names and arguments that `task` calls, for this folder's portfolios."""
    return _ask("_calls", dag, task, form, at)


def _ask(function, *arguments):
    if not find_spec("airflow"):
        from tests.support import absent  # which Airflow's process need not import

        absent("Airflow is not installed")
    python, home = _airflow()
    code = f"from {__name__} import _answer; _answer()"
    environment = {"AIRFLOW_HOME": home.name, "BIDDER_CONFIG_DIR": Path.cwd()}
    done = python.run(code, function, json.dumps(arguments), environment=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@cache
def _airflow():
    home = TemporaryDirectory()
    path = os.pathsep.join([str(DAGS.parent), str(DAGS)])
    setup = f"from {__name__} import _dags; _dags()"
    return WarmPython(setup, {"AIRFLOW_HOME": home.name, "PYTHONPATH": path}), home


# What follows runs in Airflow's process.


def _answer():
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))


@cache
def _dags():
    names = {path.stem for path in DAGS.glob("*.py")} - {"bidder_common"}
    return {name: getattr(import_module(name), name)() for name in names}


def _parameters():
    return [f"dag {name} {key}" for name, dag in _dags().items() for key in dag.params]


def _calls(name, task_id, form, at):
    from airflow.sdk.definitions.param import process_params

    dag, tasks = _dags()[name], Mock()
    import_module("bidder.pipeline").tasks = tasks
    plan, task = dag.get_task("plan"), dag.get_task(task_id)
    run = SimpleNamespace(run_type="manual", run_after=datetime.fromisoformat(at))
    params = process_params(dag, plan, form, suppress_exception=False)
    for scheduled in plan.python_callable(dag_run=run, params=params):
        given = {"scheduled": scheduled, "params": params, "unstored": []}
        wanted = inspect.signature(task.python_callable).parameters
        task.python_callable(**{key: given[key] for key in wanted})
    return [(function, arguments, keywords) for function, arguments, keywords in tasks.mock_calls]
