"""Figures on your own Matplotlib axes. Needs the extra: pip install 'covsteer[plot]'."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ._input import refuse
from ._obstacles import outlines as obstacle_outlines
from ._results import Array
from ._solution import Solution

try:
    from matplotlib.collections import LineCollection, PolyCollection
except ImportError as error:
    raise ImportError("covsteer.plot needs Matplotlib: pip install 'covsteer[plot]'") from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

__all__ = ["bands", "ellipses"]

_TARGET: dict[str, Any] = {"color": "C3", "label": "target"}
_REFERENCE: dict[str, Any] = {"color": "C2", "linestyle": ":", "label": "reference"}
_OBSTACLE: dict[str, Any] = {"color": "0.25", "alpha": 0.3, "label": "obstacle"}
_LIMIT: dict[str, Any] = {"color": "0.25", "linestyle": "--", "linewidth": 1}


def ellipses(
    solution: Solution,
    ax: Axes | None = None,
    *,
    states: tuple[int, int] = (0, 1),
    sigma: float = 2,
    every: int | None = None,
    paths: int = 0,
    seed: int = 0,
    clip: bool = False,
    color: str = "C0",
) -> Axes:
    """The mean path in the plane of two states, with an ellipse at every few stages.

    Also draws the target, `x_ref`, `paths` sample paths, obstacles, and the half-spaces that lie in
    this plane. What moves is drawn at the stages of the ellipses. `clip` acts on the paths alone.
    """
    problem = solution.problem
    plane = [_index("states", index, problem.n) for index in states]
    if len(set(plane)) != 2 or len(plane) != 2:
        raise refuse("states", f"must be two different states, but is {states}")
    ax = ax or _current_axes()
    mean, covariance = solution.mean[:, plane], solution.covariance[:, plane][:, :, plane]
    _draw_paths(ax, solution.sample_paths(paths, seed=seed, clip=clip)[0][:, :, plane])
    stages = [*range(0, problem.T, every or -(-problem.T // 25)), problem.T]
    outlines = [_ellipse(mean[t], covariance[t], sigma) for t in stages]
    ax.add_collection(LineCollection(outlines, colors=color, linewidths=0.8, alpha=0.7))
    ax.plot(*mean.T, color=color, label="mean")
    if "mu_d" in problem:
        target = _ellipse(problem["mu_d"][plane], problem["Sigma_d"][np.ix_(plane, plane)], sigma)
        ax.plot(*target.T, **_TARGET)
    if "x_ref" in problem:
        reference = np.atleast_2d(problem["x_ref"])[:, plane]
        ax.plot(*reference.T, marker="" if np.ptp(reference, axis=0).any() else "x", **_REFERENCE)
    for covered, normals, bounds in _halfspaces(solution, "state", plane):
        walls = np.column_stack([normals, bounds])
        drawn = np.isin(covered, [covered[0], *stages, covered[-1]]) & ~np.isnan(bounds)
        distinct, where = np.unique(walls[drawn], axis=0, return_index=True)
        for wall, t in zip(distinct, covered[drawn][where], strict=True):
            a, near, moves = wall[:2], mean[t], len(distinct) > 1
            point = near + a * (wall[2] - a @ near) / (a @ a)
            slope = -a[0] / a[1] if a[1] else np.inf
            ax.axline(tuple(point), slope=slope, alpha=0.35 if moves else 1, **_LIMIT)
    if shapes := list(obstacle_outlines(solution, plane, stages)):
        ax.add_collection(PolyCollection(shapes, **_OBSTACLE))
        ax.autoscale_view()
    ax.set_xlabel(_name(solution, "state", plane[0]), parse_math=False)
    ax.set_ylabel(_name(solution, "state", plane[1]), parse_math=False)
    return ax


def bands(
    solution: Solution,
    ax: Axes | None = None,
    *,
    state: int | None = None,
    input: int | None = None,
    sigma: float = 2,
    paths: int = 0,
    seed: int = 0,
    clip: bool = False,
    color: str = "C0",
) -> Axes:
    """One state (the first, by default) or one input against time, with its band.

    Also draws the target, the reference, `paths` sample paths, and the half-spaces on this signal
    alone. `clip` acts on the paths, and not on the band.
    """
    problem = solution.problem
    if state is not None and input is not None:
        raise refuse("input", "give a state or an input, not both")
    x, u = solution.sample_paths(paths, seed=seed, clip=clip)
    if input is None:
        on, i = "state", _index("state", state or 0, problem.n)
        mean, covariance, samples = solution.mean, solution.covariance, x
    else:
        on, i = "input", _index("input", input, problem.m)
        mean, covariance, samples = solution.policy.u_bar, solution.input_covariance, u
    ax = ax or _current_axes()
    steps = np.broadcast_to(problem.get("dt", 1.0), problem.T)
    time = np.concatenate([[0], np.cumsum(steps)])[: len(mean)]
    spread = sigma * np.sqrt(np.maximum(covariance[:, i, i], 0))
    ax.fill_between(time, mean[:, i] - spread, mean[:, i] + spread, color=color, alpha=0.25, lw=0)
    _draw_paths(ax, np.stack(np.broadcast_arrays(time, samples[:, :, i]), axis=-1))
    ax.plot(time, mean[:, i], color=color, label="mean")
    if (reference := problem.get("x_ref" if on == "state" else "u_ref")) is not None:
        ax.plot(time, np.broadcast_to(reference, mean.shape)[:, i], **_REFERENCE)
    if on == "state" and "mu_d" in problem:
        reach = sigma * np.sqrt(problem["Sigma_d"][i, i])
        ax.errorbar(time[-1], problem["mu_d"][i], reach, fmt="o", capsize=4, **_TARGET)
    for stages, normals, bounds in _halfspaces(solution, on, [i]):
        levels = bounds / normals[:, 0]
        if (levels == levels[0]).all():
            ax.plot(time[stages[[0, -1]]], levels[[0, -1]], marker="|", **_LIMIT)
        else:
            ax.plot(time[stages], levels, marker=".", markersize=2, **_LIMIT)
    ax.set_xlabel("time" if "dt" in problem else "stage")
    ax.set_ylabel(_name(solution, on, i), parse_math=False)
    return ax


def _current_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.gca()


def _index(key: str, index: int, count: int) -> int:
    if not 0 <= index < count:
        raise refuse(key, f"must be from 0 to {count - 1}, but is {index}")
    return index


def _name(solution: Solution, on: str, index: int) -> str:
    names = solution.problem.get(f"{on}_names")
    return str(names[index]) if names else f"{on} {index}"


def _ellipse(centre: Array, covariance: Array, sigma: float) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    angle = np.linspace(0, 2 * np.pi, 121)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    outline: Array = centre + sigma * (circle * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return outline


def _draw_paths(ax: Axes, paths: Array) -> None:
    if len(paths):
        ax.add_collection(LineCollection(list(paths), colors="0.5", linewidths=0.4, alpha=0.5))


def _by_stage(term: dict[str, Any], key: str, count: int) -> Array:
    """A row for each of the term's stages, with all the numbers of a key."""
    if key in term.get("by_stage", {}):
        return np.reshape(term["by_stage"][key], (count, -1))
    return np.tile(np.ravel(term[key]), (count, 1))


def _halfspaces(
    solution: Solution, on: str, shown: list[int]
) -> Iterator[tuple[NDArray[np.int_], Array, Array]]:
    """The stages of each half-space a'z <= b, with the shown entries of a, and b, at each.

    b is NaN at the stages where other entries are involved. One that is never seen is left out.
    """
    for term in solution.problem.get("constraints", ()):
        if term["type"] != "halfspace" or term["on"] not in (on, "both"):
            continue
        skipped = solution.problem.n if (term["on"], on) == ("both", "input") else 0
        columns = np.add(shown, skipped)
        stages = np.arange(term["stages"][0], term["stages"][1] + 1)
        bounds = _by_stage(term, "b", len(stages))
        normals = _by_stage(term, "a", len(stages)).reshape(*bounds.shape, -1)
        for a, b in zip(normals.swapaxes(0, 1), bounds.T, strict=True):
            seen = a[:, columns].any(axis=1) & ~np.delete(a, columns, axis=1).any(axis=1)
            if seen.any():
                yield stages, a[:, columns], np.where(seen, b, np.nan)
