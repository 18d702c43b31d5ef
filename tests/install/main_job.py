"""Run by python.sh in a new environment: the paper's examples, and a plant that reaches BLAS."""

import sys
from pathlib import Path

import numpy as np

import covsteer

assert Path(covsteer.__file__).is_relative_to(sys.prefix)
problems = [
    covsteer.load_problem(Path(sys.argv[1], f"{n}.json")) for n in ("two_state", "aircraft")
]
eye, zero = np.eye(70), np.zeros(70)
problems.append(
    covsteer.Problem(
        A=eye, B=eye, W=eye, T=1, mu_0=zero, Sigma_0=eye, mu_d=zero, Sigma_d=1.25 * eye
    )
)
for problem in problems:
    solution = covsteer.solve(problem)
    print(problem, solution)
    assert solution.status == "optimal" and solution.verify().passed
# Each state's gain F must give (1 + F)^2 + 1 = 1.25, at the cost F^2 = 1/4.
assert abs(solution.objective - 70 / 4) < 1e-6
