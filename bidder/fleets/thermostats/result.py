"""What `bidder.run_dispatch` returns. `import bidder` loads this, so it must stay light."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidder.fleets.thermostats.control import Controller


@dataclass(frozen=True)
class DispatchResult:
    """Where a dispatch plan was written, and how well the fleet is expected to follow it.

    Attributes:
        directory: The folder that holds the plan.
        day: The delivery day.
        files: The names of the files, relative to `directory`.
        warnings: What to look at, beginning with the periods that cannot be delivered.
        summary: The content of `dispatch.json`.
    """

    directory: Path
    day: date
    files: list[str]
    warnings: list[str]
    summary: dict[str, Any]
    _plan: Any = field(repr=False)

    def controller(self) -> "Controller":
        """Make a new closed-loop controller, at the day's first step.

        Returns:
            A controller whose `step` takes the fleet's metered kW and returns the next set-point.
        """
        from bidder.fleets.thermostats.control import Controller

        return Controller(self._plan.day, self._plan.target_kw)
