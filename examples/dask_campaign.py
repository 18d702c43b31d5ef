"""Solves many dispersed problems on a local Dask cluster. Problems and solutions pickle."""

import numpy as np
from distributed import Client

import covsteer


def dispersed_problems(count: int) -> list[covsteer.Problem]:
    """A double integrator whose mass is known to 20%."""
    masses = np.random.default_rng(0).uniform(0.8, 1.2, count)
    return [
        covsteer.Problem(
            A=[[0, 1], [0, 0]],
            B=[[0], [1 / mass]],
            W=np.diag([0, 0.01]),
            dt=0.1,
            T=50,
            mu_0=[1, 0],
            Sigma_0=0.1 * np.eye(2),
            mu_d=[0, 0],
            Sigma_d=0.01 * np.eye(2),
        )
        for mass in masses
    ]


if __name__ == "__main__":
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        solutions = client.gather(client.map(covsteer.solve, dispersed_problems(100)))
    costs = [each.cost for each in solutions if each.status == "optimal"]
    print(f"{len(costs)} of {len(solutions)} optimal, cost {min(costs):.6f} to {max(costs):.6f}")
