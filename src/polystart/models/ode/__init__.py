"""Ordinary differential equations, integrated with their sensitivities."""
