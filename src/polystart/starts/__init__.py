"""Where the local solves begin: Sobol points, and adaptive starts."""
