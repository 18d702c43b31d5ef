"""Clipping, against closed forms and against projections and loops written in NumPy."""

import copy
import csv
import itertools
import math
import pickle
import subprocess

import numpy as np
import pytest

import covsteer

# So cheap to break that the plan hardly minds them.
LIMIT = {"on": "input", "risk": 0.3, "penalty": 1e-6}


def box(low, high):
    rows = np.eye(len(low))
    return LIMIT | {"type": "halfspace", "a": [*rows, *-rows], "b": [*high, *np.negative(low)]}


def integrator(m, constraints, T=1, **keys):
    """Its first input is -x / 2, or nearly so."""
    one = np.eye(m)
    plant = {"A": one, "B": one, "W": 0.01 * one, "mu_0": np.zeros(m), "Sigma_0": 4 * one}
    keys = plant | {"T": T, "terminal": "free", "Q_T": one, "constraints": constraints} | keys
    return covsteer.solve(covsteer.Problem(**keys))


def first_steps(solution, states):
    controller = solution.controller(clip=True)
    applied, asked = [], []
    for x in states:
        controller.reset()
        applied.append(controller.step(x))
        asked.append(controller.unclipped)
    return np.array(applied), np.array(asked)


def as_cones(constraints, m):
    """Each limit as (G, h), with G u + h = (s, y) and |y| <= s."""
    for c in constraints:
        if c["type"] == "halfspace":
            yield from (
                (-np.array([a]), np.array([b])) for a, b in zip(c["a"], c["b"], strict=True)
            )
        else:
            C = np.array(c.get("C", np.eye(m)))
            offsets = np.append(c["bound"], -np.array(c.get("center", np.zeros(len(C)))))
            yield np.vstack([c.get("a", np.zeros(m)), C]), offsets


def excess(constraints, points):
    images = [points @ G.T + h for G, h in as_cones(constraints, points.shape[1])]
    return np.max([np.hypot.reduce(z[:, 1:], axis=1, initial=0) - z[:, 0] for z in images], axis=0)


def nearest(constraints, points):
    """By the alternating direction method of multipliers."""
    cones = list(as_cones(constraints, points.shape[1]))
    G, h = np.vstack([G for G, _ in cones]), np.concatenate([h for _, h in cones])
    ends = np.cumsum([0, *(len(h) for _, h in cones)])
    inverse = np.linalg.inv(np.eye(G.shape[1]) + G.T @ G)
    z, w = np.zeros((2, len(points), len(h)))
    for _ in range(20_000):
        u = (points + (z - w - h) @ G) @ inverse
        old, z = z, u @ G.T + h + w
        for first, end in itertools.pairwise(ends):
            s, radius = z[:, first].copy(), np.linalg.norm(z[:, first + 1 : end], axis=1)
            z[:, first] = np.maximum(np.maximum(s, (s + radius) / 2), 0)
            z[:, first + 1 : end] *= np.minimum(1, z[:, first] / np.maximum(radius, 1e-300))[
                :, None
            ]
        miss = u @ G.T + h - z
        w += miss
        if max(abs(miss).max(), abs(z - old).max()) < 1e-10:
            return u
    raise AssertionError("the reference did not converge")


RANDOM = np.random.default_rng(0)
REGIONS = {
    "polytope": [LIMIT | {"type": "halfspace", "a": RANDOM.normal(size=(9, 3)), "b": [1] * 9}],
    "plane": [LIMIT | {"type": "halfspace", "a": [[1, 2, 3], [-1, -2, -3]], "b": [1, -1]}],
    "ellipsoid": [
        LIMIT | {"type": "norm", "C": RANDOM.normal(size=(3, 3)), "bound": 1, "center": [1, 0, 0]}
    ],
    "cylinder": [LIMIT | {"type": "norm", "C": [[1, 0, 0], [1, 0, 0], [0, 1, 0]], "bound": 1}],
    "ball and box": [LIMIT | {"type": "norm", "bound": 1}, box([-0.8, -0.7, 0], [0.8, 0.2, 0.9])],
    "tilt and thrust": [
        LIMIT | {"type": "cone", "C": [[1, 0, 0], [0, 1, 0]], "a": [0, 0, 0.5], "bound": 0},
        LIMIT | {"type": "norm", "bound": 1.5},
    ],
    "wedge": [
        LIMIT | {"type": "cone", "C": [[1, 1, 0]], "a": [0, 0, 1], "bound": 1, "center": [1]}
    ],
}


@pytest.mark.parametrize("name", REGIONS)
def test_an_input_moves_to_the_nearest_allowed_one(name):
    solution, limits = integrator(3, REGIONS[name]), REGIONS[name]
    states = np.random.default_rng(1).normal(size=(60, 3)) * np.geomspace(0.3, 8, 60)[:, None]
    applied, asked = first_steps(solution, states)
    outside = excess(limits, asked) > 0
    assert outside.sum() > 15
    np.testing.assert_array_equal(applied[~outside], asked[~outside])
    np.testing.assert_allclose(applied, nearest(limits, asked), atol=1e-6)
    for scale in (1, 1e3, 1e12, 1e40, 1e306):
        applied = first_steps(solution, scale * states)[0]
        assert (excess(limits, applied) <= 1e-13 * (1 + abs(applied).max(axis=1))).all()
    assert solution.simulate(500, clip=True).violations[0].anywhere == 0


def test_a_box_clips_each_input_and_a_ball_scales():
    disc = LIMIT | {"type": "norm", "C": [[0, 0, 2, 0], [0, 0, 0, 2]], "bound": 1, "center": [0, 2]}
    sides = LIMIT | {"type": "halfspace", "a": [[3, 0, 0, 0], [-1, 0, 0, 0]], "b": [1.5, 0.1]}
    size = LIMIT | {"type": "norm", "on": "both", "C": [[0, 0, 0, 0, 0, 1, 0, 0]], "bound": 0.7}
    states = np.random.default_rng(2).normal(size=(99, 4)) * np.geomspace(0.1, 1e30, 99)[:, None]
    applied, asked = first_steps(integrator(4, [disc, sides, size]), states)
    np.testing.assert_array_equal(applied[:, :2], np.clip(asked[:, :2], [-0.1, -0.7], [0.5, 0.7]))
    away = asked[:, 2:] - [0, 1]
    scaled = away * np.minimum(1, 0.5 / np.linalg.norm(away, axis=1))[:, None]
    np.testing.assert_allclose(applied[:, 2:], np.add(scaled, [0, 1]), atol=1e-15)


def test_each_stage_has_its_own_limits():
    moving = LIMIT | {"type": "norm", "stages": [1, 3], "by_stage": {"bound": [0.1, 0.3, 0.2]}}
    late = LIMIT | {"type": "halfspace", "a": [1], "b": 0.05, "stages": [3, 4]}
    rate = LIMIT | {"type": "halfspace", "on": "both", "a": [1, 1], "b": 0}
    solution = integrator(1, [moving, late, rate], T=6)
    u = solution.sample_paths(300, clip=True)[1][:, :, 0]
    np.testing.assert_array_equal(u.max(axis=0)[1:5], [0.1, 0.3, 0.05, 0.05])
    np.testing.assert_array_equal(u.min(axis=0)[1:4], [-0.1, -0.3, -0.2])
    assert u.max(axis=0)[[0, 5]].min() > 0.5 and u.min(axis=0)[[0, 4, 5]].max() < -0.5


def test_a_clipped_gaussian_has_its_closed_form():
    """x(1) = x + u + w, with u = max(F x, -limit)."""
    limit, runs = 0.4, 100_000
    floor = LIMIT | {"type": "halfspace", "a": [-1], "b": limit}
    solution = integrator(1, [floor], terminal="hard", mu_d=0, Sigma_d=0.25, Q_T=0)
    F = solution.policy.F.item()
    edge = limit / (2 * -F)  # In standard deviations of x
    tail, density = math.erfc(edge / 2**0.5) / 2, math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi)
    above = tail + edge * density  # E z^2 beyond the edge
    mean = -2 * F * density - limit * tail
    square = 4 * (1 + F) ** 2 * (1 - above) + 4 * above - 4 * limit * density + limit**2 * tail
    variance, cost = square - mean**2 + 0.01, 4 * F**2 * (1 - above) + limit**2 * tail

    sample = solution.simulate(runs, clip=True)
    assert sample.clipped.rate.item() == sample.clipped.anywhere
    assert abs(sample.clipped.anywhere - tail) < 4 * math.sqrt(tail * (1 - tail) / runs)
    assert abs(sample.mean[1].item() - mean) < 4 * sample.mean_error[1].item()
    assert abs(sample.covariance[1].item() - variance) < 4 * sample.covariance_error[1].item()
    assert abs(sample.cost - cost) < 4 * sample.cost_error
    assert sample.violations[0].anywhere == 0

    end = solution.sample_paths(runs, clip=True)[0][:, 1, 0]
    error = np.std((end - end.mean()) ** 2) / runs**0.5
    assert sample.covariance_error[1].item() == pytest.approx(error, rel=1e-4)
    assert sample.miss == pytest.approx(end.mean() / 0.5)
    assert sample.spread == pytest.approx(end.var(ddof=1) / 0.25)
    assert sample.distance == pytest.approx(end.mean() ** 2 + (end.std(ddof=1) - 0.5) ** 2)


def test_the_cost_is_that_of_the_clipped_moments():
    wall = {"type": "halfspace", "on": "state", "a": [1, 0], "b": 1.5, "risk": 0.05, "stages": 2}
    fuel = {"type": "norm", "on": "input", "weight": 0.1, "risk": 0.05}
    drift = {"type": "quadratic", "on": "both", "C": [1, 0, 0, 1], "weight": 0.3, "part": "mean"}
    limits = [box([-0.3, -0.3], [0.5, 0.5]) | {"penalty": 1e-9}, wall | {"penalty": 2}]
    solution = integrator(2, limits, T=2, mu_0=[2, 1], costs=[fuel, drift])
    assert solution.constraints[1].margin.min() > -1e-6
    x, u = solution.sample_paths(3000, clip=True)
    sigma = [np.linalg.eigvalsh(np.cov(u[:, t].T, bias=True))[-1] ** 0.5 for t in range(2)]
    expected = (
        ((u**2).sum() + (x[:, 2] ** 2).sum()) / len(x)
        + 0.1
        * (np.linalg.norm(u.mean(0), axis=1).sum() + (-2 * math.log(0.05)) ** 0.5 * sum(sigma))
        + 0.3 * ((x[:, :2, 0] + u[:, :, 1]).mean(0) ** 2).sum()
        + 2 * (x[:, 2, 0].mean() + 1.6448536269514722 * x[:, 2, 0].std() - 1.5)
    )
    sample = solution.simulate(3000, clip=True, threads=1)
    assert sample.cost == pytest.approx(expected, rel=1e-8)
    assert sample.violations[1].anywhere == pytest.approx((x[:, 2, 0] > 1.5).mean())
    assert math.isnan(sample.miss)
    many = [solution.simulate(40_000, clip=True, threads=count) for count in (1, 3)]
    assert many[0].cost == many[1].cost
    np.testing.assert_array_equal(many[0].covariance_error, many[1].covariance_error)


@pytest.mark.parametrize("form", ["disturbance", "history"])
def test_disturbances_are_recovered_with_the_applied_input(free, form):
    """So the law asks for what it would without clipping, under the same noise."""
    problem = covsteer.Problem(**free, Q=50 * np.eye(2), gamma=2, constraints=[box([-0.4], [0.4])])
    solution = covsteer.solve(problem, policy=form)
    asked = solution.sample_paths(40)[1]
    x, applied = solution.sample_paths(40, clip=True)
    assert (abs(asked) > 0.4).mean() > 0.3
    np.testing.assert_allclose(applied, np.clip(asked, -0.4, 0.4), atol=1e-11)
    controller = solution.controller(clip=True)
    for t in range(6):
        np.testing.assert_array_equal(controller.step(x[0, t]), applied[0, t])
        controller = pickle.loads(pickle.dumps(controller)) if t % 2 else copy.copy(controller)
        np.testing.assert_allclose(controller.unclipped, asked[0, t], atol=1e-11)


def test_the_filter_uses_the_applied_input(free):
    sensor = {"C": [1, 0], "V": 0.01}
    keys = free | {"Q": 50 * np.eye(2), "measurement": sensor, "constraints": [box([-0.4], [0.4])]}
    solution = covsteer.solve(covsteer.Problem(**keys))
    controller, policy, prior = solution.controller(clip=True), solution.policy, free["mu_0"]
    for t, y in enumerate([3, 2, -2, 1, 0, 4]):
        estimate = prior + policy.L_filter[t] @ [y - prior[0]]
        u = np.clip(policy.u_bar[t] + policy.F[t] @ (estimate - solution.mean[t]), -0.4, 0.4)
        np.testing.assert_allclose(controller.step([y]), u, atol=1e-12)
        np.testing.assert_allclose(controller.estimate, estimate, atol=1e-12)
        prior = free["A"] @ estimate + free["B"].reshape(2, 1) @ u


def test_a_loop_that_runs_away_is_still_reported():
    keys = {"A": 40 * np.eye(2), "terminal": "hard", "mu_d": [0, 0], "Sigma_d": np.eye(2)}
    solution = integrator(2, [LIMIT | {"type": "norm", "bound": 1}], T=220, **keys)
    sample = solution.simulate(20, clip=True)
    assert (sample.clipped.anywhere, sample.spread) == (1, math.inf)
    assert sample.violations[0].anywhere == 0


def test_what_cannot_be_clipped_is_refused(tmp_path):
    speed = LIMIT | {"type": "norm", "on": "state", "bound": 9}
    far = LIMIT | {"type": "halfspace", "a": [-1, -1], "b": -2, "stages": 1}
    conflict = r"clip: at stage 1, .* constraints\[0\], constraints\[2\]"
    for limits, message in [
        ([speed], "clip: the problem has no limit"),
        ([LIMIT | {"type": "norm", "bound": 1}, speed, far], conflict),
        ([box([0, 0], [1, 1]), speed, box([2, 0], [3, 1]) | {"stages": 1}], conflict),
    ]:
        solution = integrator(2, limits, T=3)
        for use, arguments in [
            (solution.controller, ()),
            (solution.simulate, ()),
            (solution.sample_paths, (1,)),
            (solution.codegen, (tmp_path / "code",)),
        ]:
            with pytest.raises(ValueError, match=message):
                use(*arguments, clip=True)
    assert not any(tmp_path.iterdir())
    assert solution.controller().unclipped is None and solution.simulate(2).clipped is None


def test_the_command_reports_and_writes_the_same(command, tmp_path):
    keys = {"terminal": "hard", "mu_d": 0, "Sigma_d": 0.25, "input_names": ["push"]}
    solution = integrator(1, [box([-0.5], [0.5])], T=3, **keys)
    solution.save(tmp_path / "s.json")
    words = [command, "simulate", "s.json", "--clip", "--runs", "400", "-o", "paths.csv"]
    text = subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    sample = solution.simulate(400, clip=True)
    assert f"clipped input: {sample.clipped.anywhere:.4g}\n" in text
    assert f"{sample.spread:.4g}  largest ratio" in text
    with (tmp_path / "paths.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["push"]]
    u, asked = np.array([[row["push"], row["push unclipped"]] for row in rows], float).T
    np.testing.assert_array_equal(u, np.clip(asked, -0.5, 0.5))
    np.testing.assert_allclose(sample.clipped.rate[:, 0], (u != asked).reshape(-1, 3).mean(0))
