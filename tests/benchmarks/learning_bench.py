#!/usr/bin/env python3
"""Compares `treeten fit` with tensap on the same samples, both on one core and learning the tree.

`./run bench learning` installs the peer and runs it.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

# This must come before NumPy loads its libraries.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Learner = Callable[[Array, Array, Array], Array]

VARIABLES = 8
TEST_ROWS = 5000
# treeten must be the more accurate, in at most this share of tensap's time.
TIME_SHARE = 0.1


def borehole(unit: Array) -> Array:
    """The flow of water through a borehole, with each input's usual range mapped to [-1, 1]."""
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    inputs = low + (high - low) * (unit + 1) / 2
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = inputs.T
    ground = np.log(reach / radius) * (1 / upper + 1 / lower)
    pipe = 2 * length / (radius**2 * conductivity)
    return np.asarray(2 * np.pi * (upper_head - lower_head) / (ground + pipe))


def hidden_tree(x: Array) -> Array:
    """Nested pairs of shuffled variables, which have low ranks on one tree only."""

    def nested(*variables: int) -> Array:
        if len(variables) == 1:
            return x[:, variables[0]]
        half = len(variables) // 2
        return (2 + nested(*variables[:half]) * nested(*variables[half:])) ** 2 / 9

    return nested(5, 2, 7, 0, 3, 6, 1, 4)


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[Array], Array]
    rows: int


CASES = [Case("borehole", borehole, 1000), Case("hidden-tree", hidden_tree, 10_000)]


def learn_with_treeten(executable: str, x: Array, y: Array, unseen: Array) -> Array:
    def run(*arguments: str | Path) -> str:
        command = [executable, *map(str, arguments), "--threads", "1"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(done.stderr)
        return done.stdout

    with tempfile.TemporaryDirectory() as name:
        data, inputs, model = (Path(name) / file for file in ("data.npy", "x.npy", "model.npz"))
        np.save(data, np.column_stack([x, y]))
        np.save(inputs, unseen)
        run("fit", data, "-o", model, "--tree", "learn")
        return np.array(run("predict", model, inputs).split()[1:], dtype=np.float64)


def learn_with_tensap(degree: int, rank_steps: int, x: Array, y: Array, unseen: Array) -> Array:
    """With its adaptation of ranks, bases and tree, and its choice by cross-validation."""
    tensap = import_module("tensap")
    polynomials = tensap.UniformRandomVariable(-1, 1).orthonormal_polynomials()
    basis = tensap.PolynomialFunctionalBasis(polynomials, range(degree + 1))
    tree = tensap.DimensionTree.balanced(VARIABLES)
    active = np.full(tree.nb_nodes, True)
    solver = tensap.TreeBasedTensorLearning(tree, active, tensap.SquareLossFunction())
    solver.bases = tensap.FunctionalBases([basis] * VARIABLES)
    solver.training_data = [x, y]
    solver.tolerance = {"on_error": 1e-9, "on_stagnation": 1e-6}
    solver.initialization_type = "canonical"
    solver.linear_model_learning.basis_adaptation = True
    solver.linear_model_learning.error_estimation = True
    solver.rank_adaptation = solver.tree_adaptation = solver.model_selection = True
    solver.rank_adaptation_options["max_iterations"] = rank_steps
    solver.alternating_minimization_parameters["max_iterations"] = 10
    solver.model_selection_options["type"] = "cv_error"
    with contextlib.redirect_stdout(io.StringIO()):
        function, _ = solver.solve()
    return np.asarray(function(unseen), dtype=np.float64).ravel()


def processor_seconds() -> float:
    """Of this process and its children. Unlike the clock, it leaves out other programs' turns."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the samples")
    parser.add_argument("--degree", type=int, default=10, help="the most that tensap may use")
    parser.add_argument("--rank-steps", type=int, default=10, help="of tensap's rank adaptation")
    parser.add_argument("--treeten", default=os.environ.get("TREETEN", "build/bin/treeten"))
    arguments = parser.parse_args()
    learners: dict[str, Learner] = {
        "treeten": partial(learn_with_treeten, arguments.treeten),
        "tensap": partial(learn_with_tensap, arguments.degree, arguments.rank_steps),
    }
    # The import should not count against tensap's time. It draws from NumPy's global stream.
    import_module("tensap")
    np.random.seed(arguments.seed)

    met = True
    for case in CASES:
        stream = np.random.default_rng(arguments.seed)
        x = stream.uniform(-1, 1, (case.rows, VARIABLES))
        unseen = stream.uniform(-1, 1, (TEST_ROWS, VARIABLES))
        exact = case.function(unseen)
        errors, seconds = {}, {}
        for name, learn in learners.items():
            start = processor_seconds()
            found = learn(x, case.function(x), unseen)
            seconds[name] = processor_seconds() - start
            errors[name] = float(np.linalg.norm(found - exact) / np.linalg.norm(exact))
            row = f"{case.name:12} {name:8} error {errors[name]:.2e} in {seconds[name]:.1f} s"
            print(row, flush=True)
        share = seconds["treeten"] / seconds["tensap"]
        print(f"{case.name:12} treeten took {share:.3f} of the time (target {TIME_SHARE:g})")
        met = met and errors["treeten"] < errors["tensap"] and share <= TIME_SHARE
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
