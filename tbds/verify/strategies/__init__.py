"""Hypothesis strategies for small problems that a person can read, and for realistic numbers."""

from tbds.verify.strategies.program import programs
from tbds.verify.strategies.realistic import realistic_programs, realistic_tours
from tbds.verify.strategies.tour import tours

__all__ = ["programs", "realistic_programs", "realistic_tours", "tours"]
