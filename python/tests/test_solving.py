"""Results reach Python whole and in the right shape, checked by closed forms and by NumPy."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import covsteer

SCALAR = {"A": 1, "B": 1, "W": 1, "T": 1, "mu_0": 0, "Sigma_0": 1, "mu_d": 3, "Sigma_d": 1.25}


def test_one_stage_has_a_closed_form():
    # (1 + F)^2 + 1 = 1.25, and the cost is u_bar^2 + F^2.
    solution = covsteer.solve(**SCALAR)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(9.25, 1e-7)
    assert solution.lower_bound == pytest.approx(9.25, 1e-7)
    assert solution.policy.F == pytest.approx(np.array([[[-0.5]]]), 1e-6)
    assert solution.policy.u_bar == pytest.approx(np.array([[3]]))
    assert solution.certificate.Lambda == pytest.approx(np.array([[1]]), 1e-3)
    assert (solution.policy.K, solution.diagnosis, solution.constraints) == (None, None, [])
    assert covsteer.solve(**SCALAR, policy="disturbance").policy.K.shape == (1, 0, 1, 1)


def test_the_moments_are_those_of_the_policy(keys):
    solution = covsteer.solve(keys)
    A, B, W, mean, covariance = (np.array(keys[k]) for k in ("A", "B", "W", "mu_0", "Sigma_0"))
    for t, (u_bar, F) in enumerate(zip(solution.policy.u_bar, solution.policy.F, strict=True)):
        assert solution.input_covariance[t] == pytest.approx(F @ covariance @ F.T)
        mean, covariance = A @ mean + B @ u_bar, (A + B @ F) @ covariance @ (A + B @ F).T + W
        assert solution.mean[t + 1] == pytest.approx(mean, abs=1e-10)
        assert solution.covariance[t + 1] == pytest.approx(covariance, abs=1e-10)


def test_soft_problems_by_both_methods(keys):
    best = covsteer.solve(keys, terminal="soft", rho=1)
    local = covsteer.solve(keys, terminal="soft", rho=1, method="ccp", ccp_tolerance=1e-9)
    assert (best.status, local.status, local.method) == ("optimal", "stationary", "ccp")
    assert best.trace is None and len(local.trace) == local.iterations
    assert local.objective == pytest.approx(best.objective, 1e-4)
    ends = best.mean[-1], best.covariance[-1], keys["mu_d"], keys["Sigma_d"]
    assert covsteer.wasserstein(*ends) ** 2 == pytest.approx(best.distance)


def test_wasserstein():
    assert covsteer.wasserstein([0, 0], np.eye(2), [3, 0], np.diag([1, 25])) == pytest.approx(5)
    with pytest.raises(covsteer.InputError, match=r"^Sigma_2: "):
        covsteer.wasserstein([0, 0], np.eye(2), [3, 0], np.eye(3))


def test_path_constraints(keys, constraints):
    solution = covsteer.solve(keys, constraints=constraints)
    assert solution.status == "optimal" and solution.verify()
    assert [each.margin.shape for each in solution.constraints] == [
        (50, 1),
        (50, 1),
        (11, 1),
        (1, 1),
    ]
    slowest = solution.mean[1:, 1] - 1.2815515655446 * np.sqrt(solution.covariance[1:, 1, 1])
    assert slowest.min() == pytest.approx(-0.4, 1e-6)
    assert solution.constraints[0].margin[:, 0] == pytest.approx(slowest + 0.4, abs=1e-9)
    assert solution.constraints[0].multiplier.max() > 0
    assert solution.mean[25, 0] == pytest.approx(0.5)

    speed, _, spread, _ = solution.simulate(20_000).violations
    assert speed.rate.shape == (50, 1) and spread is None
    assert speed.rate.max() == pytest.approx(0.1, abs=0.01)
    assert speed.anywhere >= speed.rate.max()


def test_an_infeasible_problem_is_an_outcome_with_a_diagnosis(examples):
    problem = covsteer.Problem(covsteer.load_problem(examples / "two_state.json"), gamma=0)
    solution = covsteer.solve(problem)
    assert solution.status == "infeasible" and solution.verify()
    found = solution.diagnosis
    assert (found.cause, found.least_gamma, found.direction.shape) == ("covariance", 1, (2,))
    for factor, status in (1.001, "optimal"), (0.999, "infeasible"):
        target = factor * found.Sigma_d_factor * problem["Sigma_d"]
        assert covsteer.solve(problem, Sigma_d=target).status == status
    assert covsteer.solve(problem, diagnose=False).diagnosis.least_gamma is None
    with pytest.raises(AttributeError, match="infeasible solution has no policy"):
        _ = solution.policy


def test_a_warm_solve_gives_the_cold_answer_and_spares_earlier_results(keys):
    solver = covsteer.Solver(keys)
    first = solver.solve()
    change = {"mu_d": [0.1, 0], "Sigma_d": 0.0101 * np.eye(2), "c": [0, 0.01], "R": 2}
    solver.update(**change)
    second = solver.solve()
    del solver
    assert second.objective == pytest.approx(covsteer.solve(keys, **change).objective, 1e-7)
    assert second.problem == covsteer.Problem(keys, **change)
    assert np.array_equal(first.covariance, covsteer.solve(keys).covariance)
    assert first.problem == covsteer.Problem(keys)
    assert not first.covariance.flags.writeable


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("Sigma_d", -np.eye(2), "definite"),
        ("A", np.eye(3), "2 x 2"),
        ("T", 60, "new Solver"),
        ("rho", 1, "new Solver"),
        ("mud", [0, 0], "mu_d"),
    ],
)
def test_a_refused_update_changes_nothing(keys, key, value, cause):
    solver = covsteer.Solver(keys)
    with pytest.raises(covsteer.InputError, match=f"^{key}: .*{cause}"):
        solver.update(mu_0=[5, 5], **{key: value})
    assert solver.solve().problem == covsteer.Problem(keys)


def test_a_loop_keeps_its_earlier_solutions(keys, constraints):
    solver, kept = covsteer.Solver(keys, constraints=constraints[:1]), []
    for b in (0.4, 0.45, 0.5):
        solver.update(mu_0=[1.4 - b, 0], constraints={0: {"b": b}})
        solver.shift()
        kept.append(solver.solve())
    del solver
    for solution, b in zip(kept, (0.4, 0.45, 0.5), strict=True):
        cold = covsteer.solve(keys, mu_0=[1.4 - b, 0], constraints=[constraints[0] | {"b": b}])
        assert solution.problem == cold.problem and solution.verify()
        assert solution.policy.u_bar[0] == pytest.approx(cold.policy.u_bar[0], rel=1e-3)
        with pytest.raises(ValueError, match="WRITEABLE"):
            solution.policy.F.flags.writeable = True


def test_a_time_limit_ends_a_solve(keys, constraints):
    keys["constraints"] = constraints
    assert covsteer.solve(keys, time_limit=1e-9).status in ("stationary", "inaccurate")
    assert covsteer.Solver(keys, time_limit=1e6).solve().status == "optimal"
    with pytest.raises(covsteer.InputError, match=r"^time_limit: must be positive"):
        covsteer.Solver(keys, time_limit=0)


def test_a_callback_sees_progress_and_can_stop(keys):
    seen = []
    whole = covsteer.solve(keys, callback=seen.append)
    assert whole.status == "optimal" and len(seen) >= whole.iterations > 2
    stopped = covsteer.solve(keys, callback=lambda progress: progress.iteration >= 1)
    assert stopped.status == "inaccurate" and stopped.iterations <= 2


def test_a_callback_that_raises_leaves_the_solver_usable(keys):
    solver = covsteer.Solver(keys)
    with pytest.raises(ZeroDivisionError):
        solver.solve(callback=lambda _: 1 / 0)
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve(callback=lambda _: solver.update(mu_0=[0, 0]))
    assert solver.solve().status == "optimal"


def test_threads_share_a_problem(keys):
    problem = covsteer.Problem(keys)
    with ThreadPoolExecutor(8) as pool:
        objectives = {each.objective for each in pool.map(covsteer.solve, [problem] * 64)}
    assert objectives == {covsteer.solve(problem).objective}


def long_solve(keys):
    solver = covsteer.Solver(
        keys, T=20_000, terminal="soft", weight=1e6, method="ccp", ccp_tolerance=1e-300
    )
    return solver.solve


def long_simulation(keys):
    solution = covsteer.solve(keys)
    return lambda: solution.simulate(10**8, threads=1)


@pytest.mark.parametrize("prepare", [long_solve, long_simulation])
def test_ctrl_c_stops_a_long_call(keys, prepare):
    # The other thread can send the signal only if the call has released the GIL.
    call = prepare(keys)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT])
    start = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.process_time() - start < 5  # The whole call takes minutes.
