"""Noise with parameters of its own, and priors, as a least-squares problem."""
