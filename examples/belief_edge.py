"""The two costs that CS-BRM gives an edge, from the solution of belief_edge.json."""

from pathlib import Path

import numpy as np

import covsteer

problem = covsteer.load_problem(Path(__file__).with_suffix(".json"))
solution = covsteer.solve(problem)
mean, feedback, spread = (np.asarray(cost.value).sum() for cost in solution.costs)

# Cov x is the estimate's covariance plus the filter's error, which is L_filter V as C = I.
errors = solution.policy.L_filter @ problem["measurement"]["V"]
error = np.trace(problem["costs"][2]["weight"] @ errors.sum(axis=0))

print(f"mean cost      {mean:.6f}")
print(f"estimate cost  {feedback + spread - error:.6f}")
print(f"error cost     {error:.6f}")
