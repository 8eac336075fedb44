"""The compiled loops of a simulation. `runner` drives the others."""
