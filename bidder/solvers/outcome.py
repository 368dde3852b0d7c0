"""How a solve ended. Look at it before reading any value."""

from dataclasses import dataclass
from enum import StrEnum

from bidder.core.errors import SolverError


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    status: Status
    objective: float | None = None

    def require_optimal(self, problem: str) -> float:
        """The optimal objective, or an error that names the problem."""
        if self.status is not Status.OPTIMAL or self.objective is None:
            raise SolverError(f"The solver ended {problem} with status '{self.status}'.")
        return self.objective
