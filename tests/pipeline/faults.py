"""Faults for the processes of one test, which load this file as `sitecustomize`.

FAULT is `module:function:action`, for example `bidder.solvers.highs:LinearProgramme.solve:hang`.
The function is replaced as its module is imported, in workers too.
"""

import errno
import importlib.machinery
import os
import signal
import sys
import time
from functools import reduce


def strike(action):
    if action == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "hang":
        time.sleep(3600)
    if action == "full":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    raise RuntimeError("an injected fault")


def arm(module, name, action, spared_calls="0"):
    *owners, attribute = name.split(".")
    owner, calls = reduce(getattr, owners, module), []
    original = getattr(owner, attribute)

    def faulty(*arguments, **options):
        calls.append(1)
        if len(calls) > int(spared_calls):
            strike(action)
        return original(*arguments, **options)

    setattr(owner, attribute, faulty)


def install(target, *fault):
    if target in sys.modules:
        return arm(sys.modules[target], *fault)
    load = importlib.machinery.SourceFileLoader.exec_module

    def load_and_arm(loader, module):
        load(loader, module)
        if module.__name__ == target:
            arm(module, *fault)

    importlib.machinery.SourceFileLoader.exec_module = load_and_arm


if __name__ == "sitecustomize":
    install(*os.environ["FAULT"].split(":"))
