"""The survey of obstacles, risk allocation and nonlinear plants: see docs/reliability.md."""
