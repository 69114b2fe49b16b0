"""A problem file's dynamics and costs in NumPy, which shares no code with the solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Field = Callable[[float, Array, Array], Array]
Policy = Callable[[int, Array], Array]
FUNCTIONS = {**vars(np), "min": np.minimum, "max": np.maximum, "atan2": np.arctan2}


@dataclass
class System:
    """States and actions have a row per path, and boxes a row per component."""

    drift: Field
    diffusion: Field
    running_cost: Field
    terminal_cost: Callable[[Array], Array]
    state_box: Array
    action_box: Array
    step: float
    steps: int
    is_noisy: bool
    substeps: int = 8

    def flow(self, time: float, length: float, x: Array, a: Array) -> tuple[Array, Array]:
        """The states and the running cost after one Runge-Kutta step without noise."""
        end, cost, slope = x, np.zeros(len(x)), 0 * x
        for place, weight in (0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6):
            now, here = time + place * length, x + place * length * slope
            slope = self.drift(now, here, a)
            end = end + weight * length * slope
            cost += weight * length * self.running_cost(now, here, a)
        return end, cost

    def advance(
        self, k: int, x: Array, a: Array, random: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        """Step k. With `random`, the second half of the rows meets the first half's noise negated."""
        half, total = self.step / self.substeps / 2, np.zeros(len(x))
        for i in range(2 * self.substeps):
            time = k * self.step + i * half
            if i % 2 and random and self.is_noisy:
                normals = random.standard_normal((len(x) // 2, x.shape[1]))
                x = x + (2 * half) ** 0.5 * self.diffusion(time, x, a) * np.r_[normals, -normals]
            x, cost = self.flow(time, half, x, a)
            total += cost
        return x, total

    def costs(self, policy: Policy, starts: Array, pairs: int, first: int = 0) -> Array:
        """The cost from step `first` on, with a row per pair of paths and a column per start."""
        signs, pairs = (2, pairs) if self.is_noisy else (1, 1)
        x, random = np.tile(starts, (signs * pairs, 1)), np.random.default_rng(1)
        total = np.zeros(len(x))
        for k in range(first, self.steps):
            x, cost = self.advance(k, x, policy(k, x), random)
            total += cost
        means: Array = (total + self.terminal_cost(x)).reshape(signs, pairs, -1).mean(axis=0)
        return means


def formulas(problem: dict[str, Any], texts: list[str]) -> Field:
    code = compile(f"({', '.join(texts)},)".replace("^", "**"), "formula", "eval")
    names = problem["states"] + problem["actions"]

    def field(time: float, x: Array, a: Array) -> Array:
        columns = eval(code, {**FUNCTIONS, "t": time, **dict(zip(names, [*x.T, *a.T]))})
        return np.array([np.broadcast_to(column, len(x)) for column in columns], float).T

    return field


def field_drift(problem: dict[str, Any]) -> Field:
    side, axes = problem["lattice"][0], len(problem["lattice"])
    differences = np.diff(np.eye(side + 2), axis=0)[:, 1:-1]
    if problem.get("boundary", "free") == "free":
        differences = differences[1:-1]
    laplacian = differences.T @ differences
    low, high = problem["actuated"]
    push = np.array([float(low <= i / side <= high) for i in range(1, side + 1)])
    if axes == 2:
        laplacian = np.kron(laplacian, np.eye(side)) + np.kron(np.eye(side), laplacian)
        push = np.outer(push, push).ravel()
    coupling = problem["lambda"] * (side + 1.0) ** (2 - axes) * laplacian
    well = problem["mu"] / (side + 1) ** axes
    if problem.get("scaling") == "continuum":
        coupling, well = coupling * (side + 1) ** axes, problem["mu"]
    return lambda t, x, a: well * x * (1 - x * x) - x @ coupling + problem["gain"] * a * push


def system_of(problem: dict[str, Any]) -> System:
    """From the table [problem] of the model `expressions` or `ginzburg-landau`."""
    if "lattice" in problem:
        states, actions = int(np.prod(problem["lattice"])), 1
        drift = field_drift(problem)
        running: Field = lambda t, x, a: (x * x).mean(axis=1, keepdims=True) + a * a  # noqa: E731
        terminal = running
    else:
        states, actions = len(problem["states"]), len(problem["actions"])
        drift = formulas(problem, problem["drift"])
        running = formulas(problem, [problem["running_cost"]])
        terminal = formulas(problem, [problem["terminal_cost"]])
    level = (2 / problem.get("beta", 1)) ** 0.5
    return System(
        drift,
        formulas(problem, problem["diffusion"])
        if "diffusion" in problem
        else lambda t, x, a: np.full_like(x, level),
        lambda t, x, a: running(t, x, a)[:, 0],
        lambda x: terminal(problem["horizon"], x, np.zeros((len(x), actions)))[:, 0],
        np.broadcast_to(problem["state_box"], (states, 2)),
        np.broadcast_to(problem["action_box"], (actions, 2)),
        problem["horizon"] / problem["steps"],
        problem["steps"],
        level > 0,
    )
