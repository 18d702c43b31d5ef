"""Free ends, references, costs, terms that vary by stage, and sensors."""

import json
import pickle

import numpy as np
import pytest
from scipy.stats import chi2

import covsteer

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])


def test_tracking_is_the_regulator_of_the_textbook(free):
    T, Q, Q_T = free["T"], np.diag([2.0, 0.1]), np.diag([30.0, 5.0])
    x_ref = np.column_stack([np.linspace(1, 0, T + 1), np.full(T + 1, -0.2)])
    solution = covsteer.solve(free, Q=Q, Q_T=Q_T, x_ref=x_ref, u_ref=[0.3])
    P, p = Q_T, Q_T @ x_ref[T]
    for t in reversed(range(T)):
        inverse = np.linalg.inv(1 + B.T @ P @ B)
        F, offset = -inverse @ B.T @ P @ A, inverse @ (B.T @ p + 0.3)
        assert solution.policy.F[t] == pytest.approx(F, abs=1e-6)
        assert solution.policy.u_bar[t] == pytest.approx(F @ solution.mean[t] + offset, abs=1e-6)
        P, p = Q + A.T @ P @ (A + B @ F), Q @ x_ref[t] + A.T @ (p - P @ B @ offset)
    assert (solution.costs, solution.cross_covariance, solution.policy.L_filter) == ([], None, None)
    assert "mu_d" not in solution.problem


def test_each_cost_has_the_value_of_its_formula(general):
    solution = covsteer.solve(general)
    x, u, cross = solution.mean[:-1], solution.policy.u_bar, solution.cross_covariance
    fuel, power, reward = solution.costs
    spread = np.sqrt(chi2.isf(0.01, 1) * solution.input_covariance[:, 0])
    weights = general["costs"][0]["by_stage"]["weight"][:, None]
    assert fuel.value == pytest.approx(weights * (abs(u) + spread))
    variance = (
        solution.covariance[:-1, 1, 1] + 2 * cross[:, 0, 1] + solution.input_covariance[:, 0, 0]
    )
    assert power.value[:, 0] == pytest.approx(0.01 * ((x[:, 1] + u[:, 0] - 0.5) ** 2 + variance))
    assert reward.value == pytest.approx(-solution.mean[-1:, :1])
    assert [each.type for each in solution.costs] == ["norm", "quadratic", "linear"]
    assert solution.certificate.costs[0]["covariance_weight"].shape == (general["T"], 1, 1)


def test_the_filter_is_kalmans(free):
    C, V, P = np.array([[1.0, 0.2]]), 0.01, 0.05 * np.eye(2)
    sensor = {"C": C, "V": V, "error_0": P, "stages": (1, 3)}
    solution = covsteer.solve(free, Q=np.eye(2), measurement=sensor)
    for t, L in enumerate(solution.policy.L_filter):
        assert L == pytest.approx(P @ C.T / (C @ P @ C.T + V) * (1 <= t <= 3))
        P = A @ (P - L @ C @ P) @ A.T + free["W"]
    assert repr(solution.problem) == "<covsteer.Problem free with a measurement, n=2, m=1, T=6>"


@pytest.mark.parametrize("name", ["file.json", "file.mat"])
def test_files_and_pickles_keep_every_bit(general, tmp_path, name):
    def record(what):
        what.save(tmp_path / "record.json")
        return json.loads((tmp_path / "record.json").read_text())

    solution = covsteer.solve(general)
    for what, load in (solution, covsteer.load_solution), (solution.problem, covsteer.load_problem):
        what.save(tmp_path / name)
        assert (
            record(load(tmp_path / name))
            == record(pickle.loads(pickle.dumps(what)))
            == record(what)
        )


def test_updates_give_what_a_new_solver_does(general):
    solver, sensor = covsteer.Solver(general), general["measurement"]
    solver.solve()
    for changes in (
        {"x_ref": general["x_ref"][::-1], "u_ref": [0.5], "Q_T": 0},
        {"dt": general["dt"][::-1], "measurement": {"V": 0.1}},
        {"Sigma_0": 0.01 * np.eye(2), "measurement": {"error_0": 0.005 * np.eye(2)}},
        {"measurement": sensor | {"C": [1, 1], "error_0": np.eye(2)}, "Sigma_0": np.eye(2)},
    ):
        solver.update(**changes)
        sensor = sensor | changes.get("measurement", {})
        general = general | changes | {"measurement": sensor}
        got, expected = solver.solve(), covsteer.solve(general)
        assert got.problem == expected.problem
        assert got.objective == pytest.approx(expected.objective, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"measurement": {"V": -1}}, "measurement.V"),
        ({"measurement": {"C": [1, 2, 3]}}, "measurement.C"),
        ({"measurement": {"stages": [0, 1]}}, "measurement.stages"),
        ({"measurement": {"W": 1}}, "measurement.W"),
        ({"Sigma_0": np.eye(2), "measurement": {"error_0": 2 * np.eye(2)}}, "measurement.error_0"),
        ({"x_ref": [1, 2]}, "x_ref"),
        ({"dt": [0.1] * 5 + [0]}, "dt"),
        ({"mu_d": [0, 0]}, "mu_d"),
        ({"costs": []}, "costs"),
        ({"constraints": [{"risk": 0.1}]}, "constraints"),
        ({"constraints": {2: {"risk": 0.1}}}, "constraints"),
        ({"constraints": {-1: {"risk": 0.1}}}, "constraints"),
        ({"constraints": {0: 0.1}}, "constraints[0]"),
        ({"constraints": {0: {"risk": 0.1}, 1: {"risk": 0.7}}}, "constraints[1].risk"),
        ({"constraints": {0: {"b": [1, 1, np.nan, 1, 1, 1]}}}, "constraints[0].by_stage.b[2]"),
        ({"constraints": {0: {"b": 1}}}, "constraints[0].b"),
        ({"constraints": {0: {"a": np.eye(2)}}}, "constraints[0].a"),
        ({"constraints": {0: {"by_stage": {"risk": [0.1] * 6}}}}, "constraints[0].by_stage.risk"),
        ({"constraints": {0: {"joint_risk": 0.1}}}, "constraints[0].joint_risk"),
        ({"constraints": {0: {"penalty": 1}}}, "constraints[0].penalty"),
        ({"constraints": {0: {"bound": 1}}}, "constraints[0].bound"),
        ({"constraints": {0: {"stages": [1, 2]}}}, "constraints[0].stages"),
        ({"constraints": {1: {"distribution": "gaussian"}}}, "constraints[1].distribution"),
        ({"costs": {2: {"on": "input"}}}, "costs[2].on"),
        ({"costs": {0: {"weight": np.zeros(6)}, 1: {"weight": 0}}}, "R"),
        ({"D": [1, 1]}, "W"),
    ],
)
def test_a_refused_update_changes_nothing(general, changes, key):
    problem = covsteer.Problem(general, W=None, D=[0.01, 0.1])
    solver = covsteer.Solver(problem)
    with pytest.raises(covsteer.InputError) as caught:
        solver.update(u_ref=[1], W=np.eye(2), **changes)
    assert caught.value.key == key
    after = solver.solve()
    assert after.problem == problem
    assert after.objective == pytest.approx(covsteer.solve(problem).objective, rel=1e-12)


def test_terms_are_updated_by_index_or_as_a_list(general):
    solver = covsteer.Solver(general)
    solver.solve()
    (wall, cone), (fuel, power, push) = general["constraints"], general["costs"]
    b = np.linspace(0.5, 0.3, 6)
    solver.update(constraints={np.int64(0): {"b": b, "risk": 0.05}}, costs={2: {"a": [-2, 1]}})
    solver.update(costs=[None, power | {"reference": 0}, {}])
    solver.update(constraints=[{}, {"bound": 0.1}], costs={0: {"by_stage": {"weight": b}}})
    solver.shift()
    got = solver.solve()
    expected = covsteer.solve(
        general,
        constraints=[wall | {"risk": 0.05, "by_stage": {"b": b}}, cone | {"bound": 0.1}],
        costs=[fuel | {"by_stage": {"weight": b}}, power | {"reference": 0}, push | {"a": [-2, 1]}],
    )
    assert got.problem == expected.problem and got.verify()
    assert got.objective == pytest.approx(expected.objective, rel=1e-7)


def test_keys_need_to_agree_only_after_the_whole_update(free):
    fuel = {"type": "norm", "on": "input", "risk": 0.1}
    thrifty = {"R": 0, "costs": [fuel | {"weight": 0.1}]}
    smooth = {"costs": [fuel | {"weight": 0}], "R": 1}
    free |= {"Q": np.eye(2)}
    solver = covsteer.Solver(free, **smooth)
    for keys in (thrifty, smooth):
        solver.update(**keys)
        expected = covsteer.solve(free, **keys).objective
        assert solver.solve().objective == pytest.approx(expected, rel=1e-7)


def test_the_noise_is_updated_as_it_was_given(free):
    free |= {"W": None, "D": [0.1, 0.2], "Q": np.eye(2)}
    solver = covsteer.Solver(free)
    solver.update(D=[0.2, 0.1], V=3)
    got = solver.solve()
    assert got.problem == covsteer.Problem(free, D=[0.2, 0.1], V=3)
    product = covsteer.solve(free, D=None, W=3 * np.outer([0.2, 0.1], [0.2, 0.1]))
    assert got.objective == pytest.approx(product.objective, rel=1e-9)
    solver.update(W=0, Sigma_0=0)
    assert not solver.solve().covariance.any()
    with pytest.raises(covsteer.InputError, match=r"^V: .*given as W"):
        solver.update(V=1)


def test_a_refusal_names_the_entry_of_a_list_of_arrays(free):
    weights = [np.eye(2)] * 3 + [np.eye(3)] + [np.eye(2)] * 2
    cost = {"type": "quadratic", "on": "state", "by_stage": {"weight": weights}}
    with pytest.raises(covsteer.InputError, match="must be 2 x 2, but is 3 x 3") as caught:
        covsteer.solve(free, costs=[cost])
    assert caught.value.key == "costs[0].by_stage.weight[3]"


def test_the_controller_runs_the_filter(free):
    C, prior = np.array([[1.0, 0.2]]), np.array([0.9, 0.1])
    sensor = {"C": C, "V": 0.01, "error_0": 0.05 * np.eye(2), "stages": (0, 3)}
    solution = covsteer.solve(free, Q=np.eye(2), measurement=sensor)
    policy, controller = solution.policy, solution.controller(prior)
    assert controller.estimate.tolist() == prior.tolist()
    for t, y in enumerate([1.2, 1.0, 1.1, 0.7, None, None]):
        estimate = prior if y is None else prior + policy.L_filter[t] @ (y - C @ prior)
        u = policy.u_bar[t] + policy.F[t] @ (estimate - solution.mean[t])
        assert controller.step(y) == pytest.approx(u)
        controller = pickle.loads(pickle.dumps(controller))
        assert controller.estimate == pytest.approx(estimate)
        prior = A @ estimate + B @ u
    controller.reset()
    assert controller.estimate.tolist() == free["mu_0"].tolist()
    for y in None, [1, 2], np.nan:
        with pytest.raises(covsteer.InputError, match=r"^y: "):
            controller.step(y)
    with pytest.raises(covsteer.InputError, match=r"^prior: "):
        controller.reset([1, 2, 3])


def test_only_a_filter_has_a_prior(free):
    controller = covsteer.solve(free).controller()
    assert controller.estimate is None
    with pytest.raises(covsteer.InputError, match=r"^prior: "):
        controller.reset([0, 0])


def test_sampled_fuel_is_that_of_the_paths(general):
    solution = covsteer.solve(general)
    fuel, *others = solution.simulate(2000, seed=3).fuel
    _, u = solution.sample_paths(2000, seed=3)
    spent = np.sort(abs(u[:, :, 0]) @ general["costs"][0]["by_stage"]["weight"])
    assert others == [None, None]
    assert (fuel.mean, fuel.mean_error) == pytest.approx(
        (spent.mean(), spent.std(ddof=1) / 2000**0.5)
    )
    assert spent[-22] <= fuel.percentile <= spent[-19] < solution.costs[0].value.sum()
