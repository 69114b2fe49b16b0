"""Stochastic optimal control in many dimensions."""

from ._core import Check, Estimates, Problem, Simulation, Solution, load_run, solve

__all__ = ["Check", "Estimates", "Problem", "Simulation", "Solution", "load_run", "solve"]
