"""Steers a double integrator to a target distribution with the least control effort."""

import numpy as np

import covsteer

plant = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "W": np.diag([1e-4, 1e-3]), "T": 50}
solution = covsteer.solve(
    plant, mu_0=[1, 0], Sigma_0=0.1 * np.eye(2), mu_d=[0, 0], Sigma_d=0.01 * np.eye(2)
)
print(solution.status, round(solution.objective, 4))
