"""Stochastic optimal control in many dimensions."""

from ._core import (
    Check,
    Estimates,
    MarkovOperator,
    Problem,
    Simulation,
    Solution,
    load_markov_operator,
    load_run,
    solve,
)

__all__ = [
    "Check",
    "Estimates",
    "MarkovOperator",
    "Problem",
    "Simulation",
    "Solution",
    "load_markov_operator",
    "load_run",
    "solve",
]
