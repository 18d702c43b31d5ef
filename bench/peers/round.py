"""One round of an outer loop: a convex problem in CVXPY, to which the loop adds rows."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy
import numpy as np

from bench.peers import solvers, stacked
from bench.peers.problem import Array, Json, scaled
from bench.peers.run import STACKED, Peer

cp: Any = cvxpy
TIME_LIMIT = {"Clarabel": "time_limit", "SCS": "time_limit_secs"}


class NoAnswerError(Exception):
    """The peer failed, or ran out of time."""


@dataclass
class Account:
    """What a peer has spent in the solver, and the last answer, from which SCS starts."""

    peer: Peer
    limit: float
    seconds: float = 0
    rounds: int = 0
    answers: dict[object, dict[str, Any]] = field(default_factory=dict)


class Round:
    def __init__(self, file: Json, account: Account) -> None:
        self._account = account
        self._setting = solvers.SETTINGS[account.peer.solver][account.peer.setting]
        self._p = scaled(file, self._setting.input_scale)
        build, self._lmi = STACKED[account.peer.formulation]
        self._loop = build(self._p)
        self.rows = stacked.path_constraints(self._p, self._loop, self._lmi)

    def signal(self, on: str, t: int) -> tuple[Any, Any]:
        """The mean and the response, in the file's units."""
        to_file = self._p.metric if on == "state" else self._p.input_metric[t]
        mean, response = self._loop.signal(on, t)
        return to_file @ mean, to_file @ response

    def solve(self, penalty: Any = 0) -> float:
        """Returns the objective. Both are in the file's units."""
        account, name = self._account, self._account.peer.solver
        cost, rows = stacked.hard_parts(self._p, self._loop, self._lmi)
        program = cp.Problem(cp.Minimize(cost + penalty / self._p.cost_unit), self.rows + rows)
        program._solver_cache = account.answers.setdefault(len(self.rows), {})
        left = max(account.limit - account.seconds, 1e-3)
        options = solvers.options(name, self._setting) | {TIME_LIMIT[name]: left}
        answer = stacked.solve_once(program, name.upper(), options)
        account.seconds += answer.seconds
        account.rounds += 1
        if answer.status not in ("optimal", "inaccurate") or account.seconds >= account.limit:
            raise NoAnswerError
        return float(answer.objective) * self._p.cost_unit

    def path(self) -> Array:
        """A row [x, u] of means for each stage. The last repeats the first input."""
        x = [self.signal("state", t)[0].value for t in range(self._p.T + 1)]
        u = [self.signal("input", t)[0].value for t in range(self._p.T)]
        return np.hstack([x, [*u, u[0]]])
