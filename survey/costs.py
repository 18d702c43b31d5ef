"""Ends and costs beyond a target and the weights Q and R."""

from random import Random

import numpy as np

from survey import limits
from survey.draft import Draft
from survey.plant import Array, Json, rounded


def _state_weights(draw: Random, draft: Draft) -> Array:
    """Ones, by Bryson's rule on the travel or the accuracy, or on the leading states alone."""
    bryson = [rounded(draft.plant.column(name) ** -2, 1) for name in ("travel", "accuracy")]
    leading = np.arange(draft.n) < draft.leading
    return np.diag(draw.choice([np.ones(draft.n), *bryson, 10.0 * leading]))


def _drop_target(draft: Draft) -> None:
    draft.keys["terminal"] = "free"
    for key in ("mu_d", "Sigma_d", "rho", "weight"):
        draft.keys.pop(key, None)


def _drop_budget(draw: Random, draft: Draft) -> None:
    """A budget was sized for the inputs alone, so a weight takes its place."""
    if draft.keys.pop("rho", None) is not None:
        draft.keys["weight"] = draw.choice([1, 100, 1e4, 1e6])


def free_end(draw: Random, draft: Draft) -> None:
    """Weights about the goal take the place of the target."""
    _drop_target(draft)
    for key in draw.choice([["Q"], ["Q_T"], ["Q", "Q_T"], ["Q", "Q_T"]]):
        draft.keys[key] = _state_weights(draw, draft) * (100 if key == "Q_T" else 1)
    if (goal := draft.plant.column("goal")).any():
        draft.keys["x_ref"] = goal


def partial_end(draw: Random, draft: Draft) -> None:
    """The mean of some states is fixed at the end, and perhaps the spread of some is capped."""
    _drop_target(draft)
    end = {"on": "state", "stages": [draft.T, draft.T]}
    fixed, capped = draw.choice([1, draft.leading, draft.n]), draw.choice([0, 1, draft.leading])
    goal, accuracy = draft.plant.column("goal"), draft.plant.column("accuracy")
    draft.constrain(end | {"type": "mean", "C": np.eye(fixed, draft.n), "value": goal[:fixed]})
    if capped:
        cap = np.diag(rounded((draw.choice([1, 2, 5]) * accuracy[:capped]) ** 2, 6))
        draft.constrain(end | {"type": "covariance", "C": np.eye(capped, draft.n), "bound": cap})


def tracking(draw: Random, draft: Draft) -> None:
    """A set point, a ramp or a step for the state, and perhaps the trim for the input."""
    route = draft.route()
    step = np.where(np.arange(draft.T + 1)[:, None] < draft.T // 3, route[0], route[-1])
    draft.keys["x_ref"] = draw.choice([route[-1], route, route, step])
    draft.keys["Q"] = _state_weights(draw, draft)
    if draw.random() < 0.5:
        draft.keys["Q_T"] = draw.choice([1, 10, 1000]) * draft.keys["Q"]
    if draw.random() < 0.5:
        push_and_brake = np.sign(draft.T / 2 - 0.5 - np.arange(draft.T))
        planned = draft.trim() + np.outer(push_and_brake, draft.ratings / 10)
        draft.keys["u_ref"] = draw.choice([draft.trim(), planned])
    _drop_budget(draw, draft)


def fuel(draw: Random, draft: Draft) -> None:
    """Of one gimballed engine or of separate thrusters, as an impulse or as a plain sum."""
    keys, m, R = draft.keys, len(draft.ratings), draft.keys["R"]
    term: Json = {"type": "norm", "on": "input"}
    weight = draw.choice([1, draft.dt, float(rounded(1 / draft.ratings[0], 1))])
    if weight == draft.dt and "dt" in keys:
        term["by_stage"] = {"weight": keys["dt"]}
    elif weight != 1:
        term["weight"] = weight
    if draw.random() < 0.85:
        keys["R"] = np.zeros((m, m))
    if draw.random() < 0.7:
        term["risk"] = draw.choice([0.01, 0.01, 0.01, 0.05, 1e-3])
    elif not keys["R"].any():  # Something must charge for feedback.
        draft.charge({"type": "quadratic", "on": "input", "weight": R, "part": "covariance"})
    if m == 1 or (draft.plant.gimballed and draw.random() < 0.75):
        draft.charge(term)
    else:
        for row in np.eye(m):
            draft.charge(term | {"C": row[None]})
    if keys["terminal"] != "free" and "x_ref" not in keys:
        keys.pop("Q", None)
    if "rho" in keys:
        flat_out = weight * draft.T * draft.ratings.sum()
        keys["rho"] = rounded(np.sqrt(draw.choice([0.2, 0.5, 1]) * flat_out), 1)
    if not limits.has_actuators(keys) and draw.random() < 0.4:
        draft.constrain(limits.actuators(draw, draft.plant))


def _spread_apart(draw: Random, draft: Draft) -> Json:
    weight = _state_weights(draw, draft)
    return {"on": "state", "weight": weight, "part": "covariance"}


def _effort_apart(draw: Random, draft: Draft) -> Json:
    weight = draw.choice([0.1, 1, 100]) * np.diag(rounded(draft.ratings**-2, 1))
    return {"on": "input", "weight": weight, "part": draw.choice(["mean", "covariance"])}


def _output_error(draw: Random, draft: Draft) -> Json:
    """The leading states follow the route, or reach the goal for the second half."""
    k, route = draft.leading, draft.route()
    term = {
        "on": "state",
        "C": np.eye(k, draft.n),
        "weight": _state_weights(draw, draft)[:k, :k],
        "part": draw.choice(["all", "mean"]),
    }
    if draw.random() < 0.5:
        return term | {"by_stage": {"reference": route[1:, :k]}}
    return term | {"reference": route[-1, :k], "stages": [draft.T // 2, draft.T]}


def _comfort(draw: Random, draft: Draft) -> Json:
    row, constant, most = draft.driven_rate()
    weight = draw.choice([1, rounded(most**-2, 1), 100 * rounded(most**-2, 1)])
    part = draw.choice(["all", "all", "mean", "covariance"])
    term = {"on": "both", "C": row[None], "weight": [[weight]], "part": part}
    return term | {"reference": [0 - constant]}


def quadratic(draw: Random, draft: Draft) -> None:
    kinds = [_spread_apart, _effort_apart, _output_error, _comfort]
    for kind in draw.sample(kinds, draw.choice([1, 1, 2, 3])):
        draft.charge({"type": "quadratic"} | kind(draw, draft))
    _drop_budget(draw, draft)


def linear(draw: Random, draft: Draft) -> None:
    """A tariff on the inputs, or a reward for progress. A hard limit keeps either bounded."""
    price = draw.choice([0.01, 1, 1, 100])
    if draw.random() < 0.6:
        a = price * rounded(1 / draft.ratings, 1)
        peak_hours = np.where(np.arange(draft.T) * 3 // draft.T == 1, 3, 1)
        tariffs: list[Json] = [{"a": a}, {"by_stage": {"a": np.outer(peak_hours, a)}}]
        draft.charge({"type": "linear", "on": "input"} | draw.choice(tariffs))
        draft.constrain(limits.actuators(draw, draft.plant))
    else:
        state = draft.plant.states[0]
        forward = np.copysign(1, state.goal - state.start)
        row = forward * np.eye(draft.n)[0] + 0
        stages = [draw.choice([1, draft.T]), draft.T]
        draft.charge({"type": "linear", "on": "state", "a": 0 - price * row, "stages": stages})
        wall = np.array([forward * state.centre + state.travel])
        draft.constrain(limits.halfspaces(draw, "state", row[None], wall))
    _drop_budget(draw, draft)
