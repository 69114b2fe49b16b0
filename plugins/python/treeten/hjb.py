"""Stochastic optimal control in many dimensions."""

from ._core import (
    Check,
    Estimates,
    MarkovOperator,
    Problem,
    Simulation,
    Solution,
    TreeTrial,
    load_markov_operator,
    load_run,
    solve,
)
from ._core import compare_control as compare

__all__ = [
    "Check",
    "Estimates",
    "MarkovOperator",
    "Problem",
    "Simulation",
    "Solution",
    "TreeTrial",
    "compare",
    "load_markov_operator",
    "load_run",
    "solve",
]
