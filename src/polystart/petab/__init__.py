"""Parameter estimation problems in PEtab 1 and 2, with SBML models."""

from polystart.petab.problem import Problem, Simulated, load

__all__ = ["Problem", "Simulated", "load"]
