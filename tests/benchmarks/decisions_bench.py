#!/usr/bin/env python3
"""The examples of decisions beside baselines in NumPy, and at sizes that no grid reaches.

usage: decisions_bench.py [CASE...]    (default: every case)
"""

from __future__ import annotations

import itertools
import re
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from accuracy_bench import Solve
from control_system import Array

EXAMPLES = Path(__file__).resolve().parents[2] / "docs/examples"
Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


class Run(Solve):
    def __init__(self, example: str, *settings: str) -> None:
        super().__init__((EXAMPLES / example).read_text(), *settings)

    def line(self, label: str) -> str:
        return str(re.findall(f"{label} +(.*)", self.summary)[0])


def longstaff_schwartz(shares: int, paths: int) -> float:
    """The price under a rule that is regressed on other paths, with cubics in the sorted shares."""
    random, discount = np.random.default_rng(0), np.exp(-0.05 / 3)
    terms = list(itertools.combinations_with_replacement(range(4), 3))

    def features(x: Array) -> Array:
        top = np.c_[np.ones(len(x)), np.sort(x, axis=1)[:, :-4:-1] / 100]
        return np.column_stack([top[:, term].prod(axis=1) for term in terms])

    rules: dict[int, Array] = {}
    for _ in ("fit", "price"):
        half = random.standard_normal((9, paths // 2, shares))
        moves = -0.07 / 3 + 0.2 / 3**0.5 * np.concatenate([half, -half], axis=1)
        x = 100 * np.exp(moves.cumsum(axis=0))
        payoffs = np.maximum(x.max(axis=2) - 100, 0)
        paid = discount * payoffs[8]
        for k in range(7, -1, -1):
            rows = np.flatnonzero(payoffs[k] > 0)
            design = features(x[k, rows])
            if k not in rules:
                rules[k] = np.linalg.solve(design.T @ design, design.T @ paid[rows])
            stops = rows[payoffs[k, rows] > design @ rules[k]]
            paid[stops] = payoffs[k, stops]
            paid *= discount
    return float(paid.mean())


def option() -> None:
    # With so many paths its standard error is that of treeten's simulated price, 0.1 %.
    price, seconds = timed(lambda: longstaff_schwartz(5, 400_000))
    run = Run("option.toml")
    print(f"Longstaff and Schwartz {price:.3f} in {seconds:.1f} s; published 26.138 to 26.174")
    print(f"treeten {run.line('predicted value')}, {run.line('by duality')}")
    print(f"in {run.seconds:.1f} s: {run.seconds / seconds:.1f} times as long")


def fifty_shares() -> None:
    run = Run("option.toml", "n=50", "solver.passes=2")
    print(f"treeten {run.line('predicted value')}, {run.line('by duality')}")
    print(f"in {run.seconds:.0f} s; published 69.560 to 69.945")


def grid_household(incomes: Array, moves: Array, points: int) -> tuple[Array, Array]:
    """The wealth and the consumption, by value iteration with Howard's steps between choices."""
    wealth = 40 * np.linspace(0, 1, points) ** 2
    spent = wealth[None, :, None] + incomes[:, None, None] - wealth / 1.03
    utility = np.where(spent > 0, -1 / np.maximum(spent, 1e-9), -np.inf)
    value = np.zeros((len(incomes), points))
    choice = np.zeros(value.shape, dtype=np.intp)
    while True:
        before, choice = choice, (utility + 0.95 * (moves @ value)[:, None]).argmax(axis=2)
        if value.any() and np.array_equal(before, choice):
            return wealth, np.take_along_axis(spent, choice[..., None], 2)[..., 0]
        gained = np.take_along_axis(utility, choice[..., None], 2)[..., 0]
        for _ in range(50):
            value = gained + 0.95 * np.take_along_axis(moves @ value, choice, 1)


def exact_household(incomes: Array, moves: Array) -> tuple[Array, Array]:
    """By Carroll's endogenous grid points, which suit this problem alone."""
    wealth = 60 * np.linspace(0, 1, 4000) ** 2
    spent = wealth + incomes[:, None]
    for _ in range(700):
        needs = wealth / 1.03 + (1.03 * 0.95 * moves @ spent**-2.0) ** -0.5 - incomes[:, None]
        kept = np.array([np.interp(wealth, need, wealth) for need in needs])
        spent = wealth + incomes[:, None] - kept / 1.03
    return wealth, spent


def household() -> None:
    chain = tomllib.loads((EXAMPLES / "household.toml").read_text())["chains"]["income"]
    incomes, moves = np.array(chain["values"]), np.array(chain["transitions"])
    asked = 10 * np.linspace(0, 1, 60) ** 2

    def at_asked(wealth: Array, spent: Array) -> Array:
        return np.ravel([np.interp(asked, wealth, row) for row in spent])

    exact = at_asked(*exact_household(incomes, moves))
    run = Run("household.toml")
    states = np.c_[np.tile(asked, len(incomes)), np.repeat(incomes, len(asked))]
    found = run.answers(0, states=states)[:, 1]
    own = np.abs(found / exact - 1).max()
    print(f"treeten misses the consumption by up to {100 * own:.2f} % in {run.seconds:.1f} s")
    for points in (500, 1000, 2000, 4000):
        began = time.perf_counter()
        error = np.abs(at_asked(*grid_household(incomes, moves, points)) / exact - 1).max()
        seconds = time.perf_counter() - began
        ratio = f"treeten takes {run.seconds / seconds:.2f} times as long"
        print(f"{points} points miss by {100 * error:.2f} % in {seconds:.1f} s: {ratio}")


def mean_cost(policy: Callable[[Array], Array], lead: int, paths: int, steps: int) -> Array:
    """Per path, after a burn-in. All policies meet the same demands."""
    random, x, costs = np.random.default_rng(0), np.full((paths, lead), 4.0), np.zeros(paths)
    for step in range(-10 * lead, steps):
        left = x[:, 0] - random.poisson(5, paths)
        costs += (step >= 0) * (np.maximum(left, 0) + 4 * np.maximum(-left, 0)) / steps
        x = np.c_[np.maximum(left, 0) + x[:, 1], x[:, 2:], policy(x)]
    return costs


def long_lead() -> None:
    lead, paths, steps = 10, 1000, 200

    def capped(level: int, cap: int) -> Array:
        return mean_cost(lambda x: np.clip(level - x.sum(axis=1), 0, cap), lead, paths, steps)

    best = min(itertools.starmap(capped, itertools.product(range(40, 70), range(3, 9))), key=np.sum)
    run = Run("inventory.toml", f"lead={lead}", "solver.passes=2")
    own = mean_cost(lambda x: run.answers(0, states=x)[:, 1], lead, paths, steps)
    doubt = (own - best).std() / paths**0.5
    print(f"the best capped base-stock policy costs {best.mean():.3f}")
    print(f"treeten's {own.mean():.3f}, +- {doubt:.3f} on the difference, in {run.seconds:.0f} s")


CASES = {"option": option, "household": household, "shares": fifty_shares, "lead": long_lead}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(f"{name}:", flush=True)
        CASES[name]()
