"""The two SDPs in second moments whose size is linear in T.

`stage_sdp` has a block [Sigma U'; U Y] for each stage, and needs full history. `source_sdp` has a
block [I K'; K Y] for each source of randomness, and allows any gamma. Both let the controller add
noise of its own. That never pays in a hard problem; in a soft or exact one it gives a lower bound,
which a policy attains unless the start is singular.

The mean, and each source's response, are first reduced to n unknown rows by a Riccati sweep. That
work is not charged to the solver.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bench.peers.conic import Linear, Program, Standard, constant, total
from bench.peers.problem import Array, Problem


class UnreachableMeanError(Exception):
    """The sweep already shows that no input reaches mu_d."""


def _triangular(X: Array) -> Array:
    """U with U'U = X'X."""
    return np.asarray(np.linalg.qr(X, mode="r"))


@dataclass(frozen=True)
class Response:
    """From the state s = (x, 1), inputs z give e = x(T) - mu_d = Z s + G z at a least cost of
    |P s|^2 + |z|^2 - |e|^2. The weight on e keeps Z and G bounded on unstable plants."""

    P: Array
    Z: Array
    G: Array

    @staticmethod
    def at_the_end(p: Problem) -> "Response":
        miss = np.column_stack([np.eye(p.n), -p.mu_d])
        return Response(miss, miss, np.zeros((p.n, 0)))

    def before(self, p: Problem, t: int, controlled: bool = True) -> "Response":
        n, m = p.n, p.m
        A = np.block([[p.A[t], p.c[t][:, None]], [np.zeros(n), 1]])
        B = np.vstack([p.B[t] * controlled, np.zeros(m)])
        stage = block_diag(np.eye(m), p.Q_root[t], 0)
        U = _triangular(np.vstack([self.P @ np.hstack([B, A]), stage]))
        reach = self.Z @ B @ np.linalg.inv(U[:m, :m])
        G = _triangular(np.hstack([self.G, reach]).T).T if controlled else self.G
        return Response(U[m:, m:], self.Z @ A - reach @ U[:m, m:], G)


def _sweep(p: Problem, controlled: bool = True) -> list[Response]:
    responses = [Response.at_the_end(p)]
    for t in reversed(range(p.T)):
        responses.append(responses[-1].before(p, t, controlled))
    return responses[::-1]


def _windows(p: Problem) -> list[Response]:
    """The response that each source's window of inputs allows."""
    responses = _sweep(p)
    if p.truncated:
        open_loop = _sweep(p, controlled=False)
        for j in range(1, p.T - p.gamma - 1):
            responses[j] = open_loop[j + p.gamma + 1]
            for t in range(j + p.gamma, j - 1, -1):
                responses[j] = responses[j].before(p, t)
    return responses


def _answer_source(program: Program, response: Response, start: Array) -> tuple[Linear, Linear]:
    """The cost and the second moment of e, for the state s = start * white noise."""
    rank, free, G = start.shape[1], response.Z @ start, response.G
    cost, moment = constant(np.sum((response.P @ start) ** 2)), constant(free @ free.T)
    if G.size:
        block = program.block(rank + G.shape[1])
        if rank:
            program.equate(block.part(0, rank), constant(np.eye(rank)))
        cost += block.inner(block_diag(np.zeros((rank, rank)), np.eye(G.shape[1])))
        moment = block.congruence(np.hstack([free, G]))
    return cost - moment.inner(np.eye(len(G))), moment


def _mean_cost(response: Response, start: Array) -> float:
    """The least cost of e = 0."""
    free = response.Z @ start
    z = np.linalg.lstsq(response.G, -free, rcond=1e-12)[0]
    if np.linalg.norm(free + response.G @ z) > 1e-7:
        raise UnreachableMeanError
    return float(np.sum((response.P @ start) ** 2) + np.sum(z**2))


def _finish(program: Program, p: Problem, mean: Response, cost: Linear, end: Linear) -> Standard:
    """Adds the mean and the terminal condition, given the covariance's cost and Cov x(T)."""
    n, start, identity = p.n, np.append(p.mu_0, 1)[:, None], constant(np.eye(p.n))
    if p.terminal != "soft":
        program.equate(end + program.block(n).part() if p.terminal == "hard" else end, identity)
        return program.minimise(cost + constant(_mean_cost(mean, start)), p.cost_unit)
    # The squared Bures distance is the least E |x - y|^2 over couplings with Cov y = Sigma_d. The
    # block is the covariance of (x - y, y): the distance is then no difference of large terms.
    unit = float(np.linalg.svd(p.metric, compute_uv=False)[-1] ** 2)
    L, joint = p.metric / np.sqrt(unit), program.block(2 * n)
    program.equate(joint.congruence(np.hstack([np.linalg.inv(L), np.eye(n)])), end)
    program.equate(joint.part(n), identity)
    mean_cost, miss = _answer_source(program, mean, start)
    distance = joint.part(0, n).inner(np.eye(n)) + miss.inner(L.T @ L)
    if p.weight is not None:
        return program.minimise(cost + mean_cost + distance * (p.weight * unit), p.cost_unit)
    size = p.budget or 1
    spent = (cost + mean_cost - constant(p.budget or 0)) * (1 / size)
    program.equate(spent + program.block(1).part(), constant(0))
    # Solvers measure the gap of an objective below one absolutely, and distances are small.
    return program.minimise(distance, unit, largest=100)


def source_sdp(p: Problem) -> Standard:
    program, responses = Program(), _windows(p)
    parts = [
        _answer_source(program, response, np.vstack([source, np.zeros(source.shape[1])]))
        for response, source in zip(responses, p.sources, strict=True)
        if source.size or response is responses[0]
    ]
    costs, moments = zip(*parts, strict=True)
    return _finish(program, p, responses[0], total(list(costs)), total(list(moments)))


def stage_sdp(p: Problem) -> Standard:
    """Covariance bounds are the only path constraints that are convex in these unknowns."""
    program, costs = Program(), []
    bounds: dict[int, list[tuple[str, Array]]] = {}
    for c in p.constraints:
        bounds.setdefault(c.stage + (c.on == "input"), []).append((c.on, c.C))

    def bound(covariance: Linear, rows: int) -> None:
        program.equate(covariance + program.block(rows).part(), constant(np.eye(rows)))

    state = p.sources[0]  # x(t) is this times the first coordinates of the block
    covariance = constant(np.eye(state.shape[1]))
    for t in range(p.T):
        rank, noise = state.shape[1], p.sources[t + 1]
        block, step = program.block(rank + p.m), np.hstack([p.A[t] @ state, p.B[t]])
        if rank:
            program.equate(block.part(0, rank), covariance)
        weighted = p.Q_root[t] @ state
        costs.append(block.inner(block_diag(weighted.T @ weighted, np.eye(p.m))))
        for _, C in bounds.get(0, []) if t == 0 else []:
            bound(constant(C @ state @ state.T @ C.T), len(C))
        for on, C in bounds.get(t + 1, []):
            if on == "input":
                bound(block.congruence(np.hstack([np.zeros((len(C), rank)), C])), len(C))
            else:
                bound(block.congruence(C @ step) + constant(C @ noise @ noise.T @ C.T), len(C))
        covariance, state = block.congruence(step) + constant(noise @ noise.T), np.eye(p.n)
    return _finish(program, p, _sweep(p)[0], total(costs), covariance)
