"""The `bidder` command, run in this process to save the seconds that its imports take."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

from bidder.cli import main


@dataclass(frozen=True)
class Outcome:
    """Named as `subprocess.run` names them, so that a test can use either."""

    returncode: int
    stdout: str
    stderr: str

    @property
    def warnings(self):
        lines = self.stderr.splitlines()
        return [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning: ")]


def command(*arguments, status=0):
    """Run `bidder ARGUMENTS`, and check its exit status unless `status` is None.

    An exception that the command does not handle reaches the test, with its traceback.
    """
    argv, out, err, code = ["bidder", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    outcome = Outcome(code, out.getvalue(), err.getvalue())
    assert status in (None, code), f"{argv} exited with {code}:\n{outcome.stdout}{outcome.stderr}"
    return outcome
