"""What a peer returns, and the accuracy that it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

TOLERANCE = 1e-8  # covsteer's default


@dataclass(frozen=True)
class Answer:
    # From a solver: optimal, stationary, infeasible, inaccurate or failed.
    # From the harness: time-out, too large (to pose in time), crashed or skipped.
    status: str
    objective: float = nan
    seconds: float = 0.0  # in the solver alone, its set-up included
    iterations: int = 0
    modelling_seconds: float = 0.0  # the rest of the time from the problem file to the answer


# A program that has been built and handed over in the solver's format. Each call solves it afresh.
Posed = Callable[[], Answer]
