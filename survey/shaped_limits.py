"""Constraints that move, have a centre or an apex, mix states with inputs, or may be broken."""

from random import Random

import numpy as np

from survey import limits
from survey.draft import Draft
from survey.plant import Array, Json, rounded

# Without a distribution, a smaller risk asks for hundreds of deviations.
MODEST_RISKS = [0.2, 0.1, 0.05, 0.05, 0.01, 1e-3]
PENALTIES = [0.01, 1, 10, 100, 1e3, 1e3, 1e4, 1e6, 1e9]


def _by_stage(term: Json, key: str, values: Array) -> Json:
    rest = {name: value for name, value in term.items() if name != key}
    return rest | {"by_stage": term.get("by_stage", {}) | {key: values}}


def _funnel(draw: Random, draft: Draft) -> Json:
    """The first state's range closes on its goal."""
    state, row = draft.plant.states[0], np.eye(1, draft.n)
    last = draw.choice([10 * state.accuracy, state.travel / 2])
    width = rounded(np.linspace(2 * state.travel, last, draft.T), 3)
    limit = limits.between(draw, "state", row, np.zeros(1), np.zeros(1))
    return _by_stage(limit, "b", np.column_stack([width + state.goal, width - state.goal]))


def _derating(draw: Random, draft: Draft) -> Json:
    """The actuators lose authority, steadily or for the middle third."""
    limit, gone = limits.actuators(draw, draft.plant), np.arange(draft.T) / draft.T
    share = draw.choice([rounded(1.5 - gone), np.where(np.floor(3 * gone) == 1, 0.5, 1.5)])
    key = limits.bound_key(limit)
    return _by_stage(limit, key, np.multiply.outer(share, limit[key]))


def _growing_caution(draw: Random, draft: Draft) -> Json:
    limit = limits.envelope(draw, draft.plant, draft.T) | {"stages": [1, draft.T]}
    limit.pop("joint_risk", None)
    return _by_stage(limit, "risk", rounded(np.geomspace(0.1, 1e-4, draft.T), 1))


def _shrinking_spread(draw: Random, draft: Draft) -> Json:
    state = draft.plant.states[0]
    widest = 5 * max(state.spread, state.accuracy)
    deviation = rounded(np.linspace(widest, draw.choice([1, 2]) * state.accuracy, draft.T))
    limit = {"type": "covariance", "on": "state", "C": np.eye(1, draft.n)}
    return _by_stage(limit, "bound", deviation[:, None, None] ** 2)


def _turning_wall(draw: Random, draft: Draft) -> Json:
    """A tangent to the ellipse of the first two states' travel, which goes half-way round."""
    angle = np.linspace(0, np.pi, draft.T)
    a = np.zeros((draft.T, 1, draft.n))
    a[:, 0, :2] = np.round(np.column_stack([np.cos(angle), np.sin(angle)]), 3)
    a = rounded(a / draft.plant.column("travel"), 3)
    limit = _by_stage(limits.halfspaces(draw, "state", a[0], np.ones(1)), "a", a)
    return _by_stage(limit, "b", draw.choice([0.8, 1, 1.5]) + a @ draft.plant.column("centre"))


def by_stage(draw: Random, draft: Draft) -> None:
    kinds = [_funnel, _derating, _growing_caution, _shrinking_spread, _turning_wall]
    for kind in draw.sample(kinds, draw.choice([1, 1, 2])):
        draft.constrain(kind(draw, draft))


def center(draw: Random, draft: Draft) -> None:
    """A tube about the route, a ball to arrive in, or a band about the trim."""
    k = min(3, draft.leading)
    route, ball = draft.route()[:, :k], {"type": "norm", "risk": draw.choice(limits.RISKS)}
    places = ball | {"on": "state", "C": np.eye(k, draft.n)}
    travel, accuracy = (draft.plant.column(name)[:k].max() for name in ("travel", "accuracy"))
    tube = _by_stage(places | {"bound": draw.choice([0.3, 0.5, 1]) * travel}, "center", route[1:])
    arrival = places | {"center": route[-1], "bound": draw.choice([5, 10, 30]) * accuracy}
    arrival["stages"] = [draft.T - draw.choice([0, draft.T // 10]), draft.T]
    band = ball | {"on": "input", "center": draft.trim(), "bound": draft.ratings.max()}
    draft.constrain(draw.choice([tube, tube, arrival, arrival, band]))


def cone(draw: Random, draft: Draft) -> None:
    """A line of approach, a limit on the thrust's tilt, or a range that closes with distance."""
    plant, n = draft.plant, draft.n
    limit: Json = {"type": "cone", "on": "state", "risk": draw.choice(limits.RISKS)}
    if draft.trim()[-1] > 0 and plant.gimballed and draw.random() < 0.4:
        up = draw.choice([0.5, 1, 2]) * np.eye(3)[2]
        limit |= {"on": "input", "C": np.eye(2, 3), "a": up}
    elif plant.corridor is not None:
        axis = int(np.argmin(np.ptp(plant.corridor, axis=0)))  # the column that all walls share
        across = [i for i in range(draft.leading) if i != axis]
        slope = -np.asarray(plant.corridor)[0, axis] / np.asarray(plant.corridor)[0, 0]
        limit |= {"C": np.eye(n)[across], "a": slope * np.eye(n)[axis] + 0}
        limit["stages"] = [draw.choice([1, draft.T // 2]), draft.T]
    else:
        first, i = plant.states[0], draw.choice([1, draft.leading])
        other, forward = plant.states[i], np.copysign(1, first.goal - first.start)
        slope = float(rounded(draw.choice([1, 2]) * other.travel / first.travel, 1))
        width = draw.choice([10 * other.accuracy, other.travel / 2, other.travel])
        limit |= {"C": np.eye(n)[[i]], "center": [other.goal]}
        limit |= {"a": 0 - forward * slope * np.eye(n)[0]}
        limit["bound"] = width + forward * slope * first.goal
    draft.constrain(limit)


def both(draw: Random, draft: Draft) -> None:
    """A limit on a rate, such as an acceleration, that depends on the state and the input."""
    row, constant, most = draft.driven_rate()
    most *= draw.choice([0.5, 1, 1, 2])
    low, high = np.array([-most - constant]), np.array([most - constant])
    ball = {"type": "norm", "on": "both", "C": row[None], "center": [0 - constant], "bound": most}
    ball["risk"] = draw.choice(limits.RISKS)
    draft.constrain(draw.choice([limits.between(draw, "both", row[None], low, high), ball]))


def _some_chances(draw: Random, draft: Draft) -> list[Json]:
    """At least one of the chance constraints. The data sheet gives one if there is none."""
    chances = ("halfspace", "norm", "cone")
    if not any(limit["type"] in chances for limit in draft.keys.get("constraints", [])):
        draft.constrain(limits.envelope(draw, draft.plant, draft.T))
    found = [limit for limit in draft.keys["constraints"] if limit["type"] in chances]
    return draw.sample(found, draw.choice([len(found), draw.randint(1, len(found))]))


def any_distribution(draw: Random, draft: Draft) -> None:
    for limit in _some_chances(draw, draft):
        limit["distribution"] = "any"
        for key in sorted(limit.keys() & {"risk", "joint_risk"}):
            limit[key] = draw.choice(MODEST_RISKS)
    for cost in draft.keys.get("costs", []):
        if "risk" in cost and draw.random() < 0.5:
            cost["distribution"] = "any"


def penalty(draw: Random, draft: Draft) -> None:
    """Some limits may be broken at a price, and so are often set tighter than they can be kept."""
    for limit in _some_chances(draw, draft):
        price, key = draw.choice(PENALTIES), limits.bound_key(limit)
        if limit["on"] != "state" and key in limit:
            limit[key] = draw.choice([0.2, 0.5, 1]) * limit[key]
        if draw.random() < 0.15:
            rising = rounded(np.linspace(1, 10, len(limits.stages_of(limit, draft.T))))
            limit |= _by_stage(limit, "penalty", price * rising)
        else:
            limit["penalty"] = price
