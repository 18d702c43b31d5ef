"""Programs in CVXPY over the whole closed-loop response, whose size grows with T^2.

A signal at one stage is its mean plus a response matrix times the whitened sources seen so far.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from bench.peers.answer import Answer, Posed
from bench.peers.problem import Array, Constraint, Problem

cp: Any = cvxpy  # its atoms are hidden from type checkers

CCP_TOLERANCE = 1e-3  # the paper's
CONVERGED = 1e-9  # relative; what it takes to match the other solvers' accuracy
BACKEND = "COO"  # the fastest that takes batches of matrix inequalities
STATUS = {"optimal": "optimal", "infeasible": "infeasible"}


@dataclass(frozen=True)
class Loop:
    """`signal` gives the mean and the response of "state" or "input" at a stage."""

    signal: Callable[[str, int], tuple[Any, Any]]
    effort: Any  # the entries of all inputs' means and responses
    dynamics: list[Any]


def _columns(p: Problem) -> Any:
    """Source j has the columns from entry j up to entry j + 1."""
    return np.cumsum([0, *(source.shape[1] for source in p.sources)])


def _unknowns(mask: Any) -> tuple[Any, Any]:
    """The free entries, and the matrix that has them where the mask is true."""
    (places,) = np.nonzero(mask.ravel())
    free = cp.Variable(len(places))
    where = (places, np.arange(len(places)))
    scatter = sparse.csr_matrix((np.ones(len(places)), where), shape=(mask.size, len(places)))
    return free, cp.reshape(scatter @ free, mask.shape, order="C")


def _gain_mask(p: Problem, t: int) -> Any:
    """Column 0 is the mean. u(t) sees x(0) and the last gamma + 1 disturbances."""
    edges = _columns(p) + 1
    mask = np.zeros((p.m, edges[-1]), bool)
    mask[:, : edges[1]] = mask[:, edges[max(t - p.gamma, 0)] : edges[t + 1]] = True
    return mask


def _entering(p: Problem, t: int) -> Array:
    """What is added to the mean and the response of x(t) from outside."""
    edges = _columns(p) + 1
    added = np.zeros((p.n, edges[-1]))
    added[:, 0], added[:, edges[t] : edges[t + 1]] = p.c[t - 1] if t else p.mu_0, p.sources[t]
    return added


def _open_loop(p: Problem) -> tuple[list[Array], list[Array]]:
    """x(t) = free[t] + driven[t] u, with the inputs stacked."""
    free, driven = [_entering(p, 0)], [np.zeros((p.n, p.m * p.T))]
    for t in range(p.T):
        free.append(p.A[t] @ free[t] + _entering(p, t + 1))
        driven.append(p.A[t] @ driven[t])
        driven[-1][:, t * p.m : (t + 1) * p.m] = p.B[t]
    return free, driven


def _condensed(p: Problem, U: Any, effort: Any) -> Loop:
    (free, driven), edges = _open_loop(p), _columns(p) + 1

    def signal(on: str, t: int) -> tuple[Any, Any]:
        if on == "input":
            Z = U[t * p.m : (t + 1) * p.m]
        else:
            Z = free[t] + sparse.csr_matrix(driven[t]) @ U
        return Z[:, 0], Z[:, 1 : edges[t + 1]] if edges[t + 1] > 1 else None

    return Loop(signal, effort, [])


def disturbance_loop(p: Problem) -> Loop:
    """The paper's parametrisation, with the states eliminated."""
    free, U = _unknowns(np.vstack([_gain_mask(p, t) for t in range(p.T)]))
    return _condensed(p, U, free)


def history_loop(p: Problem) -> Loop:
    """The paper's baseline: state-history feedback, made convex as feedback of the open loop's
    states through a block lower triangular matrix."""
    _, Psi = _unknowns(np.kron(np.tri(p.T), np.ones((p.m, p.n))) > 0)
    deviations = sparse.csr_matrix(np.vstack(_open_loop(p)[0][:-1])[:, 1:])
    U = cp.hstack([cp.Variable((p.m * p.T, 1)), Psi @ deviations])
    causal = np.vstack([_gain_mask(p, t) for t in range(p.T)])
    return _condensed(p, U, cp.vec(U, order="C")[np.flatnonzero(causal)])


def sparse_loop(p: Problem) -> Loop:
    """The same policies as `disturbance_loop`, with the states kept as unknowns."""
    edges = _columns(p) + 1
    gains = [_unknowns(_gain_mask(p, t)[:, : edges[t + 1]]) for t in range(p.T)]
    states, dynamics = [cp.Constant(_entering(p, 0)[:, : edges[1]])], []
    for t, (_, U) in enumerate(gains):
        X, added = cp.Variable(states[t].shape), _entering(p, t + 1)
        dynamics.append(p.A[t] @ states[t] + p.B[t] @ U + added[:, : edges[t + 1]] == X)
        states.append(cp.hstack([X, p.sources[t + 1]]) if p.sources[t + 1].size else X)

    def signal(on: str, t: int) -> tuple[Any, Any]:
        Z = gains[t][1] if on == "input" else states[t]
        return Z[:, 0], Z[:, 1:] if Z.shape[1] > 1 else None

    return Loop(signal, cp.hstack([free for free, _ in gains]), dynamics)


def whole_lmi(X: Any, size: Any) -> list[Any]:
    """X X' <= size^2 I as one matrix inequality, the paper's way."""
    rows, columns = X.shape
    return [cp.bmat([[size * np.eye(rows), X], [X.T, size * sparse.eye_array(columns)]]) >> 0]


def split_lmi(X: Any, size: Any) -> list[Any]:
    """The same by groups of columns: [V_k X_k; X_k' size I] >= 0, with sum V_k <= size I."""
    rows, columns = X.shape
    if columns <= rows:
        return whole_lmi(X, size)
    count = -(-columns // rows)
    shape = (count, 2 * rows, 2 * rows)

    def place(source: Any, length: int, k: Any, i: Any, j: Any) -> Any:
        """Puts entry `source` of a vector at (i, j) and (j, i) of matrix k."""
        at = np.ravel_multi_index((np.append(k, k), np.append(i, j), np.append(j, i)), shape)
        entries = np.tile(np.where(i == j, 0.5, 1), 2), (at, np.tile(source, 2))
        return sparse.csr_matrix(entries, shape=(np.prod(shape), length))

    row, column = np.divmod(np.arange(X.size), columns)
    k, i, j = np.nonzero(np.broadcast_to(np.tri(rows), (count, rows, rows)))
    V = place(np.arange(len(k)), len(k), k, i, j) @ cp.Variable(len(k))
    spread = place(np.arange(X.size), X.size, column // rows, row, rows + column % rows)
    corner = np.tile(np.diag(np.repeat([0.0, 1.0], rows)).ravel(), count)
    blocks = cp.reshape(V + spread @ cp.vec(X, order="C") + size * corner, shape, order="C")
    summed = cp.sum(cp.reshape(V, (count, 4 * rows * rows), order="C"), axis=0)
    V_sum = cp.reshape(summed, shape[1:], order="C")[:rows, :rows]
    return [cp.PSD(blocks), V_sum << size * np.eye(rows)]


Lmi = Callable[[Any, Any], list[Any]]


def _spread_at_most(X: Any, size: Any, lmi: Lmi) -> list[Any]:
    if X is None:
        return [cp.Constant(0) <= size]
    return [cp.SOC(cp.Constant(0) + size, X[0])] if X.shape[0] == 1 else lmi(X, size)


def _path_constraint(c: Constraint, loop: Loop, lmi: Lmi) -> list[Any]:
    mean, response = loop.signal(c.on, c.stage)
    y, X = c.C @ mean, None if response is None else c.C @ response
    if c.type == "mean":
        return [y == c.bound]
    if c.type == "covariance":
        return _spread_at_most(X, 1.0, lmi)
    if c.type == "halfspace":
        return _spread_at_most(X, (c.bound - y[0]) / c.quantile, lmi)
    deviation = cp.Variable()
    return [cp.norm(y) + c.quantile * deviation <= 1, *_spread_at_most(X, deviation, lmi)]


def _cost_root(p: Problem, loop: Loop) -> Any:
    """The vector whose squared norm is the cost."""
    parts = [loop.effort]
    for t in np.flatnonzero(p.Q_root.any(axis=(1, 2))).tolist():
        weighted = [p.Q_root[t] @ Z for Z in loop.signal("state", t) if Z is not None]
        parts += [cp.vec(Z, order="C") for Z in weighted]
    return cp.hstack(parts)


def _cost(p: Problem, loop: Loop, lmi: Lmi) -> tuple[Any, list[Any]]:
    """The objective of a hard problem, and the constraints that define it."""
    if p.fuel is None:
        return cp.sum_squares(_cost_root(p, loop)), []
    means, responses = zip(*(loop.signal("input", t) for t in range(p.T)), strict=True)
    deviation = cp.Variable(p.T)
    bounds = [k for t, X in enumerate(responses) for k in _spread_at_most(X, deviation[t], lmi)]
    return cp.sum(cp.norm(cp.vstack(means), axis=1) + p.fuel * deviation), bounds


def solve_once(program: Any, solver: str, options: dict[str, Any]) -> Answer:
    begun = time.perf_counter()
    try:
        program.solve(solver=solver, canon_backend=BACKEND, warm_start=solver == "SCS", **options)
    except cp.SolverError:
        return Answer("failed")
    stats = program.solver_stats
    seconds = stats.solve_time + (stats.setup_time or 0)
    status, rest = STATUS.get(program.status, "inaccurate"), time.perf_counter() - begun - seconds
    return Answer(status, program.value, seconds, stats.num_iters, rest)


def path_constraints(p: Problem, loop: Loop, lmi: Lmi) -> list[Any]:
    return loop.dynamics + [k for c in p.constraints for k in _path_constraint(c, loop, lmi)]


def hard_parts(p: Problem, loop: Loop, lmi: Lmi) -> tuple[Any, list[Any]]:
    """The objective, and the constraints of that and of the target."""
    mean, response = loop.signal("state", p.T)
    cost, bounds = _cost(p, loop, lmi)
    return cost, [mean == p.mu_d, *_spread_at_most(response, 1.0, lmi), *bounds]


def _pose_hard(
    p: Problem, loop: Loop, lmi: Lmi, paths: list[Any], solver: str, options: Any
) -> Posed:
    cost, rows = hard_parts(p, loop, lmi)
    program = cp.Problem(cp.Minimize(cost), paths + rows)
    program.get_problem_data(solver, canon_backend=BACKEND, solver_opts=dict(options))

    def solve() -> Answer:
        program._solver_cache.clear()  # or a repeat would start from the last answer
        found = solve_once(program, solver, options)
        return replace(found, objective=found.objective * p.cost_unit)

    return solve


def _pose_ccp(
    p: Problem, loop: Loop, paths: list[Any], solver: str, options: Any, converge: bool
) -> Posed:
    """The paper's convex-concave procedure from zero gains. The file's squared distance
    is |miss|^2 + |zeta|^2 + tr Sigma_d - 2 |Sigma_d^(1/2) zeta|_*; the last term is linearised."""
    mean, response = loop.signal("state", p.T)
    unit = float(np.sum(p.metric**2))
    L = p.metric / np.sqrt(unit)
    zeta, slope = L @ response, cp.Parameter(response.shape)
    convex = cp.sum_squares(L @ (mean - p.mu_d)) + cp.sum_squares(zeta) + 1
    linearised, root = convex - 2 * cp.sum(cp.multiply(slope, zeta)), _cost_root(p, loop)
    if p.weight is None:
        paths = [*paths, cp.norm(root) <= np.sqrt(p.budget or 0)]
    else:
        linearised += cp.sum_squares(root) / (p.weight * unit)
        unit *= p.weight * p.cost_unit
    program = cp.Problem(cp.Minimize(linearised), paths)
    program.get_problem_data(solver, canon_backend=BACKEND, solver_opts=dict(options))

    def relinearise(zeta: Array) -> None:
        left, _, right = np.linalg.svd(L.T @ zeta, full_matrices=False)
        slope.value = L @ left @ right

    def solve() -> Answer:
        program._solver_cache.clear()
        relinearise(L @ _open_loop(p)[0][-1][:, 1:])
        steps, before, objective = [], inf, nan
        while not abs(before - objective) <= (CONVERGED * objective if converge else CCP_TOLERANCE):
            steps.append(solve_once(program, solver, options))
            if zeta.value is None or steps[-1].status == "failed":
                return steps[-1]
            relinearise(zeta.value)
            before, objective = objective, unit * float(linearised.value)
        seconds, rest = sum(s.seconds for s in steps), sum(s.modelling_seconds for s in steps)
        return Answer("optimal" if converge else "stationary", objective, seconds, len(steps), rest)

    return solve


def pose(
    p: Problem, loop: Loop, lmi: Lmi, solver: str, options: dict[str, Any], converge: bool = False
) -> Posed:
    """Exact for a hard problem. A soft one stops by the paper's rule, unless it must `converge`."""
    paths = path_constraints(p, loop, lmi)
    if p.terminal == "soft":
        return _pose_ccp(p, loop, paths, solver, options, converge)
    return _pose_hard(p, loop, lmi, paths, solver, options)
