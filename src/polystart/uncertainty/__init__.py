"""Confidence intervals that take more solves: profiles and the bootstrap."""
