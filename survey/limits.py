"""Path constraints, read off a plant's data sheet."""

from random import Random

import numpy as np

from survey.plant import Array, Json, Plant, rounded

NO_LIMIT = 1e30
RISKS = [0.5, 0.1, 0.05, 0.05, 0.01, 0.01, 1e-3, 1e-3, 1e-6, 1e-9]


def halfspaces(draw: Random, on: str, a: Array, b: Array) -> Json:
    kind = "joint_risk" if draw.random() < 1 / 3 else "risk"
    return {"type": "halfspace", "on": on, "a": a, "b": b, kind: draw.choice(RISKS)}


def between(draw: Random, on: str, rows: Array, low: Array, high: Array) -> Json:
    return halfspaces(draw, on, np.concatenate([rows, 0 - rows]), np.concatenate([high, 0 - low]))


def actuators(draw: Random, plant: Plant) -> Json:
    most = rounded(np.multiply(plant.ratings, draw.choice([0.7, 1, 1, 1.5, 2, 5])))
    if plant.gimballed and draw.random() < 0.5:
        return {"type": "norm", "on": "input", "bound": most[0], "risk": draw.choice(RISKS)}
    return between(draw, "input", np.eye(len(most)), 0 * most if plant.one_way else -most, most)


def envelope(draw: Random, plant: Plant, T: int) -> Json:
    """A range for every state, or for one. It may include the start, which no input reaches."""
    n = len(plant.states)
    chosen = [draw.randrange(n)] if draw.random() < 1 / 3 else list(range(n))
    travel = rounded(plant.column("travel") * draw.choice([0.8, 1, 1, 2]))[chosen]
    centre = plant.column("centre")[chosen]
    limit = between(draw, "state", np.eye(n)[chosen], centre - travel, centre + travel)
    return limit | {"stages": [int(draw.random() > 0.3), T]}


def _corridor(draw: Random, plant: Plant, T: int) -> Json:
    walls = np.array(plant.corridor, float)
    a = np.pad(walls, ((0, 0), (0, len(plant.states) - walls.shape[1])))
    limit = halfspaces(draw, "state", a, np.zeros(len(a)))
    return limit | {"stages": [draw.choice([0, 1, T // 2]), T]}


def _on_the_first_state(draw: Random, plant: Plant, T: int) -> list[Json]:
    """Perhaps a limit on its overshoot, a cap on its spread, and a waypoint half-way."""
    state, row, found = plant.states[0], np.eye(1, len(plant.states)), []
    if draw.random() < 0.15:
        forward = np.copysign(1, state.goal - state.start)
        beyond = forward * state.goal + draw.choice([1, 3, 5]) * state.accuracy
        found.append(halfspaces(draw, "state", forward * row, np.array([beyond])))
    if draw.random() < 0.12:
        cap = 4 * max(state.spread, state.accuracy) ** 2
        found.append({"type": "covariance", "on": "state", "C": row, "bound": np.array([[cap]])})
    if draw.random() < 0.1:
        middle = np.array([(state.start + state.goal) / 2])
        found.append(
            {"type": "mean", "on": "state", "C": row, "value": middle, "stages": [T // 2, T // 2]}
        )
    return found


def bound_key(constraint: Json) -> str:
    return {"halfspace": "b", "mean": "value"}.get(constraint["type"], "bound")


def stages_of(term: Json, T: int) -> range:
    first, last = term.get("stages", [1, T] if term["on"] == "state" else [0, T - 1])
    return range(first, last + 1)


def has_actuators(problem: Json) -> bool:
    return any(limit["on"] == "input" for limit in problem.get("constraints", []))


def usual_limits(draw: Random, plant: Plant, T: int) -> list[Json]:
    found = [actuators(draw, plant)] if draw.random() < 0.88 else []
    if not found or draw.random() < 0.5:
        found.append(envelope(draw, plant, T))
    if plant.corridor is not None and draw.random() < 0.6:
        found.append(_corridor(draw, plant, T))
    found += _on_the_first_state(draw, plant, T)
    if draw.random() < 0.15:  # Two specifications limit the same thing.
        key = bound_key(found[0])
        found.append(found[0] | {key: draw.choice([1, 1, 1.1, 1000]) * found[0][key]})
    return found


def coast(draw: Random, plant: Plant, T: int) -> Json:
    """0 <= u <= 0 for a fifth of the horizon, at its start, middle or end."""
    m, length = len(plant.ratings), max(1, T // 5)
    first = draw.choice([0, (T - length) // 2, T - length])
    limit = between(draw, "input", np.eye(m), np.zeros(m), np.zeros(m))
    return limit | {"stages": [first, first + length - 1]}


def open_limits(draw: Random, plant: Plant, T: int) -> list[Json]:
    """Limits from a form in which every field must be filled, with 1e30 for "none"."""
    found = [actuators(draw, plant), envelope(draw, plant, T)]
    for limit in found:
        bounds = np.array(limit[bound_key(limit)])
        unused = np.reshape([draw.random() < 0.5 for _ in bounds.flat], bounds.shape)
        limit[bound_key(limit)] = np.where(unused, NO_LIMIT, bounds)
    if draw.random() < 0.3:
        cap = NO_LIMIT * np.eye(len(plant.states))
        found.append({"type": "covariance", "on": "state", "bound": cap})
    return found
