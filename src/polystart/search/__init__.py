"""Starts, the coordinator loop, distinct minima and the result."""
