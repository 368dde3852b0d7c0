"""Faults for the processes of one test.

A fault is `module:function:action`, such as `bidder.solvers.highs:LinearProgramme.solve:hang`.
A fourth part says how many calls are spared. Workers are forks, and so inherit the fault.
"""

import errno
import os
import signal
import sys
import time
from functools import reduce
from importlib import import_module


def strike(action):
    if action == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "hang":
        time.sleep(3600)
    if action == "full":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    raise RuntimeError("an injected fault")


def arm(module, name, action, spared_calls="0", *, replace=setattr):
    *owners, attribute = name.split(".")
    owner, calls = reduce(getattr, owners, import_module(module)), []
    original = getattr(owner, attribute)

    def faulty(*arguments, **options):
        calls.append(1)
        if len(calls) > int(spared_calls):
            strike(action)
        return original(*arguments, **options)

    replace(owner, attribute, faulty)
    for user in [each for name, each in sys.modules.items() if name.startswith("bidder.")]:
        for alias in [key for key, value in vars(user).items() if value is original]:
            replace(user, alias, faulty)
