"""Covariance steering as programs for general solvers. Nothing here calls covsteer."""
