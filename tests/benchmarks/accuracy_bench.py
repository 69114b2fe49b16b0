#!/usr/bin/env python3
"""The control solver's errors and times with default settings, against independent references.

usage: accuracy_bench.py [CASE...]    (default: every case)
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from control_references import Riccati, grid_value, merton_value, optimised_costs
from control_system import Array, System, system_of

TREETEN = os.environ.get("TREETEN", "build/bin/treeten")
HERE = Path(__file__).resolve().parent
Problem = dict[str, Any]


def read(name: str, **changes: object) -> Problem:
    paths = [
        folder / f"{name}.toml" for folder in (HERE / "problems", HERE / "../../docs/examples")
    ]
    return {**tomllib.loads(next(filter(Path.exists, paths)).read_text())["problem"], **changes}


def with_horizon(problem: Problem) -> Problem:
    """No horizon is replaced by one that the discount hides."""
    if np.isfinite(problem["horizon"]):
        return problem
    steps = round(12 / problem["discount"] / problem["step"])
    return {**problem, "horizon": steps * problem["step"], "steps": steps}


def problem_text(problem: Problem) -> str:
    keys = [f"{key} = {json.dumps(value)}" for key, value in problem.items() if value is not None]
    return "\n".join(["[problem]", *keys]).replace("Infinity", "inf")


class Solve:
    """A problem file that the command has solved and checked."""

    def __init__(self, text: str, *settings: str) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        (self.folder / "p.toml").write_text(text)
        began = time.perf_counter()
        done = self.call("solve", "p.toml", "-o", "run", *(f"--set={each}" for each in settings))
        self.seconds = time.perf_counter() - began
        self.summary = done.stdout
        self.warnings = sum(line.startswith("warning") for line in done.stderr.splitlines())

    def call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [os.path.abspath(TREETEN), "hjb", *arguments]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=True)

    def answers(self, moment: float, **tables: Array) -> Array:
        arguments = ["eval", "run", "--time", repr(moment)]
        for name, table in tables.items():
            np.save(self.folder / name, table)
            arguments += [f"--{name}", f"{name}.npy"]
        printed = io.StringIO(self.call(*arguments).stdout)
        return np.loadtxt(printed, delimiter=",", skiprows=1, ndmin=2)


class Run(Solve):
    """The same, beside the system that the references simulate."""

    def __init__(self, problem: Problem) -> None:
        self.system = system_of(with_horizon(problem))
        super().__init__(problem_text(problem))

    def evaluate(self, k: int, **tables: Array) -> Array:
        return self.answers(k * self.system.step, **tables)

    def value(self, x: Array) -> Array:
        return self.evaluate(0, states=x)[:, 0]

    def action(self, k: int, x: Array) -> Array:
        return self.evaluate(k, states=x)[:, 1:]

    def states(self, count: int = 100) -> Array:
        low, high = self.system.state_box.T
        return np.random.default_rng(7).uniform(low, high, (count, len(low)))


def against(run: Run, x: Array, exact: Array, scale: Array | None = None, pairs: int = 40) -> str:
    """Errors are relative to `scale`, which by default is the exact value."""
    scale = np.abs(exact if scale is None else scale)
    excess = 100 * (run.system.costs(run.action, x, pairs) - exact).mean(axis=1) / scale.mean()
    return (
        f"v {100 * np.linalg.norm(run.value(x) - exact) / np.linalg.norm(scale):.3f}, "
        f"policy {excess.mean():.2f} +- {excess.std() / len(excess) ** 0.5:.2f}"
    )


def liquidation(run: Run) -> str:
    x = run.states()
    exact = Riccati(run.system).value(0, x)
    return against(run, x, exact, exact + x[:, 0] * x[:, 1], pairs=2)


def portfolio(power: float) -> Callable[[Run], str]:
    return lambda run: against(run, run.states(), merton_value(power, run.states()), pairs=200)


def battery(run: Run) -> str:
    run.system.substeps = 4
    axes, actions = [np.linspace(-1, 3, 1601)], np.linspace(-1, 1, 201)
    return against(
        run, run.states(), grid_value(run.system, axes, actions, varies=True)(run.states())
    )


def epidemic(run: Run) -> str:
    x = run.states()
    x[::2, 1] = np.geomspace(1e-4, 0.2, len(x[::2]))
    axes = [np.linspace(0, 1, 501), np.geomspace(1e-9, 0.5, 701)]
    return against(run, x, grid_value(run.system, axes, np.linspace(0, 0.5, 11))(x))


def swing_up(run: Run) -> str:
    def wrap(x: Array) -> Array:
        return np.column_stack([(x[:, 0] + np.pi) % (2 * np.pi) - np.pi, x[:, 1]])

    run.system.substeps = 2
    axes = [np.linspace(-np.pi, np.pi, 601), np.linspace(-11, 11, 801)]
    value = grid_value(run.system, axes, np.linspace(-2, 2, 17), wrap=wrap)
    return against(run, run.states(), value(run.states()), pairs=10)


def without_noise(run: Run) -> str:
    run.system.substeps = 2
    return against(run, run.states(), optimised_costs(run.system, run.action, run.states()))


def wells(depth: float, turn: Array) -> Callable[[Run], str]:
    """In the coordinates x turn', each well is a problem of its own."""

    def measure(run: Run) -> str:
        one = {"states": ["x"], "actions": ["u"], "drift": [f"{depth}*(x - x^3) + 2*u"]}
        line = system_of(
            read("fifty-wells", **one, running_cost="u^2/2", terminal_cost="(x - 1)^2")
        )
        value = grid_value(line, [np.linspace(-4, 4, 4001)], np.linspace(-1, 1, 81), parts=10)
        x = run.states()
        return against(
            run, x, value((x @ turn.T).reshape(-1, 1)).reshape(x.shape).sum(axis=1), pairs=20
        )

    return measure


def turned_pairs() -> Array:
    turn = np.zeros((12, 12))
    for i, (cos, sin) in enumerate(2 * [(0.8, 0.6), (0.96, 0.28), (0.6, 0.8)]):
        turn[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = [[cos, sin], [-sin, cos]]
    return turn


def fifty_wells() -> Problem:
    """The example, written out as the references read it."""
    x, u = ([f"{letter}{i}" for i in range(50)] for letter in "xu")
    return read(
        "fifty-wells",
        states=x,
        actions=u,
        drift=[f"{s} - {s}^3 + 2*{a}" for s, a in zip(x, u, strict=True)],
        running_cost=" + ".join(f"0.5*{a}^2" for a in u),
        terminal_cost=" + ".join(f"({s} - 1)^2" for s in x),
    )


def hundred_actions() -> Problem:
    """Han, Jentzen and E's problem."""
    x, u = ([f"{letter}{i}" for i in range(100)] for letter in "xu")
    return read(
        "fifty-wells",
        states=x,
        actions=u,
        beta=1,
        state_box=[-0.2, 0.2],
        action_box=[-3, 3],
        drift=[f"2*{a}" for a in u],
        running_cost="^2 + ".join(u) + "^2",
        terminal_cost=f"log((1 + {'^2 + '.join(x)}^2)/2)",
    )


def hopf_cole(run: Run) -> str:
    """Exact where the action may change at any time: exp(-v) is the mean of exp(-terminal cost)."""
    squares = np.linspace(20, 250, 2000)
    density = np.exp(49 * np.log(squares / 100) - squares / 2)
    exact = -np.log(np.average(2 / (1 + 2 * squares), weights=density))
    return f"v {100 * abs(run.value(np.zeros((1, 100)))[0] / exact - 1):.3f}"


def field(name: str) -> Callable[[Run], str]:
    """The problem with no well has Riccati's solution, and serves as a control variate."""

    def measure(run: Run) -> str:
        linear: System = system_of(read(name, mu=0))
        riccati, last = Riccati(linear), linear.steps - 1
        x, a = (
            np.repeat([[1.0] * 64, [-1.0] * 64], 11, axis=0),
            np.tile(np.linspace(-1, 1, 11), 2)[:, None],
        )

        def held(k: int, states: Array) -> Array:
            return np.resize(a, (len(states), 1))

        q = (run.system.costs(held, x, 50, last) - linear.costs(held, x, 50, last)).mean(axis=0)
        q_error = np.abs(
            run.evaluate(last, states=x, actions=a)[:, 0] / (q + riccati.q(last, x, a)) - 1
        )
        x = run.states(40)
        x[::2] = x[::2, :1]
        costs = (run.system.costs(run.action, x, 30) - linear.costs(riccati.action, x, 30)).mean(
            axis=0
        )
        v_error = np.abs(run.value(x) / (costs + riccati.value(0, x)) - 1)
        return f"last Q {100 * q_error.mean():.3f}, v against its policy {100 * v_error.mean():.2f}"

    return measure


def linear_field(discount: float = 0, substeps: int = 200) -> Callable[[Run], str]:
    def measure(run: Run) -> str:
        x = run.states()
        exact = Riccati(run.system, discount, substeps).value(0, x)
        return f"v {100 * np.linalg.norm(run.value(x) - exact) / np.linalg.norm(exact):.3f}"

    return measure


LINEAR_FIELD = read("ginzburg-landau-1d", mu=0)
FOREVER = {"horizon": np.inf, "steps": None, "step": 0.1, "discount": 0.5}

CASES: dict[str, tuple[Problem, Callable[[Run], str]]] = {
    "paper-1d": (read("ginzburg-landau-1d"), field("ginzburg-landau-1d")),
    "paper-2d": (read("ginzburg-landau-2d"), field("ginzburg-landau-2d")),
    "stiff": (read("ginzburg-landau-1d", scaling="continuum"), lambda run: "no reference"),
    "stiff-linear": ({**LINEAR_FIELD, "scaling": "continuum"}, linear_field(substeps=2000)),
    "forever-linear": ({**LINEAR_FIELD, **FOREVER}, linear_field(discount=0.5)),
    "portfolio": (read("portfolio"), portfolio(0.5)),
    "averse-portfolio": (read("averse-portfolio"), portfolio(-1)),
    "battery": (read("battery"), battery),
    "liquidation": (read("liquidation"), liquidation),
    "epidemic": (read("epidemic"), epidemic),
    "swing-up": (read("swing-up"), swing_up),
    "cart-pole": (read("cart-pole"), without_noise),
    "satellite": (read("satellite"), without_noise),
    "turned-wells": (read("turned-wells"), wells(1.5, turned_pairs())),
    "fifty-wells": (fifty_wells(), wells(1, np.eye(50))),
    "hundred-actions": (hundred_actions(), hopf_cole),
}


def main() -> None:
    print("Errors are in %. The ratio is to the time of the first case.")
    first = 0.0
    for name in sys.argv[1:] or CASES:
        problem, measure = CASES[name]
        run = Run(problem)
        first = first or run.seconds
        print(
            f"{name:17} {run.seconds:4.0f} s, ratio {run.seconds / first:5.2f}, "
            f"{run.warnings} warnings; {measure(run)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
