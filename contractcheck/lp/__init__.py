"""Linear programs: scaled, warm-started, and checked outside the solver. Only this package imports highspy."""

from contractcheck.lp.program import ROUNDING, Answer, Polyhedron, Status
from contractcheck.lp.solver import Solver

__all__ = ["ROUNDING", "Answer", "Polyhedron", "Solver", "Status"]
