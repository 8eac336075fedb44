"""The native front: SciPy's calls, and the way from a checked problem to a Result."""
