"""Obstacles as polygons in the plane of two states, cut where the mean passes nearest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._results import Array
from ._solution import Solution

_TANGENTS = 96


def _cut(corners: Array, a: Array, b: float) -> Array:
    """What is left of a convex polygon where a p <= b."""
    room, left = b - corners @ a, []
    for i, j in enumerate(np.roll(np.arange(len(corners)), -1)):
        if room[i] >= 0:
            left.append(corners[i])
        if (room[i] >= 0) != (room[j] >= 0):
            left.append((room[j] * corners[i] - room[i] * corners[j]) / (room[j] - room[i]))
    return np.reshape(left, (-1, 2))


def _faces(term: dict[str, Any], y: Array, along: Array) -> tuple[Array, Array]:
    """a p <= b, for the points p at which C z = y + along p is in the obstacle."""
    if "radius" not in term:
        return term["a"] @ along, term["b"] - term["a"] @ y
    axes, sizes, turn = np.linalg.svd(along, full_matrices=False)
    axes = axes * (sizes > 0)
    y = y - term.get("center", 0)
    within = axes.T @ y
    square = term["radius"] ** 2 - y @ y + within @ within
    angle = np.linspace(0, 2 * np.pi, _TANGENTS, endpoint=False)
    normals = np.stack([np.cos(angle), np.sin(angle)], axis=1)[:, : len(sizes)]
    return normals * sizes @ turn, np.sign(square) * np.sqrt(abs(square)) - normals @ within


def outlines(solution: Solution, plane: list[int], stages: list[int]) -> Iterator[Array]:
    """One that moves is given at those stages. One without end is cut off near the path."""
    path = solution.mean[:, plane]
    reach = np.ptp(path, axis=0).max() / 2 + np.sqrt(solution.covariance[:, plane, plane].max())
    (left, low), (right, high) = path.min(0) - reach, path.max(0) + reach
    terms = solution.problem.get("constraints", ())
    for whole, result in zip(terms, solution.constraints, strict=True):
        if whole["type"] != "obstacle" or whole["on"] == "input":
            continue
        (first, last), lists = whole["stages"], whole.get("by_stage", {})
        moves = lists.keys() - {"risk", "penalty"}
        for t in {first, *stages, last} if moves else [first + int(result.margin.argmin())]:
            if not first <= t <= last:
                continue
            term = whole | {key: values[t - first] for key, values in lists.items()}
            z = np.append(
                solution.mean[t], solution.policy.u_bar[t] if term["on"] == "both" else []
            )
            along = term["C"][:, plane]
            corners = np.array([[left, low], [right, low], [right, high], [left, high]])
            for a, b in zip(*_faces(term, term["C"] @ z - along @ z[plane], along), strict=True):
                corners = _cut(corners, a, b)
            if along.any() and len(corners):
                yield corners
