"""Formulas, ODE models, data files and job files."""
