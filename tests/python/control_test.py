import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest

import treeten
from treeten import hjb

STATES = np.array([[-0.8], [0.1], [0.6]])
FILE = """
[problem]
model = "linear-quadratic"
horizon = 1
steps = 2
beta = 8
state_box = [-1, 1]
action_box = [-4, 4]
A = [[0]]
B = [[1]]
Q = [[0]]
R = [[1]]
Qf = [[1]]
"""


def drifting(**changes):
    keys = dict(
        states=["x"],
        actions=1,
        drift=lambda t, x, a: a,
        running_cost=lambda t, x, a: a[:, 0] ** 2,
        terminal_cost=lambda x: x[:, 0] ** 2,
        horizon=1,
        steps=2,
        beta=8,
        state_box=(-1, 1),
        action_box=np.array([[-4, 4]]),
    )
    return hjb.Problem(**(keys | changes))


def assert_matches_riccati(solution):
    # The weight on x^2 is 1 / (2 - t), and each step adds its variance of 1/8 times the next weight.
    assert solution.value(0, STATES) == pytest.approx(
        STATES[:, 0] ** 2 / 2 + (1 + 2 / 3) / 8, rel=0.02
    )
    assert solution.action(0, STATES) == pytest.approx(-STATES / 2, abs=0.02)
    assert solution.value_gradient(0, STATES) == pytest.approx(STATES, abs=0.03)


@pytest.mark.parametrize("noise", [{}, {"beta": None, "diffusion": lambda t, x, a: 0.5}])
def test_callables_give_the_riccati_solution(noise, tmp_path):
    problem = drifting(**noise)
    solution = hjb.solve(problem, samples=4000)
    assert_matches_riccati(solution)
    costs = solution.check().costs
    assert costs.policy_cost.means[0] < costs.idle_cost.means[0]
    solution.save(tmp_path / "run")
    assert np.array_equal(
        hjb.load_run(tmp_path / "run", problem).value(0, STATES), solution.value(0, STATES)
    )


def test_a_file_gives_a_run_that_the_command_reads(tmp_path):
    (tmp_path / "problem.toml").write_text(FILE)
    solution = hjb.solve(tmp_path / "problem.toml", tmp_path / "run", samples=4000)
    assert_matches_riccati(solution)
    np.save(tmp_path / "x.npy", STATES)
    with open(tmp_path / "out.csv", "w") as out:
        command = "treeten hjb eval run --time 0 --states x.npy"
        subprocess.run(command.split(), cwd=tmp_path, stdout=out, check=True)
    assert np.array_equal(
        treeten.read_table(tmp_path / "out.csv")[1][:, 0], solution.value(0, STATES)
    )
    with pytest.raises(treeten.InputError, match="holds a run already"):
        solution.save(tmp_path / "run")


def test_v_and_q_come_as_tree_functions():
    solution = hjb.solve(drifting(), samples=4000)
    values, actions = solution.value(0, STATES), solution.action(0, STATES)
    assert solution.value_function(0)(STATES) == pytest.approx(values, rel=0.01)
    assert solution.q_function(0)(np.c_[STATES, actions]) == pytest.approx(values, rel=0.01)
    assert solution.check().value_error < 0.01 < solution.check().scale


def test_faults_become_exceptions_that_name_them():
    with pytest.raises(treeten.InputError, match="^unknown key 'sample'.*did you mean 'samples'"):
        hjb.solve(drifting(), sample=10)
    with pytest.raises(treeten.InputError, match="state_box"):
        drifting(state_box=(1, -1))
    with pytest.raises(treeten.InputError, match="drift returned the shape"):
        hjb.solve(drifting(drift=lambda t, x, a: a.T))
    with pytest.raises(treeten.ComputationError, match="NaN"):
        hjb.solve(drifting(terminal_cost=lambda x: np.nan))
    with pytest.raises(IndexError):
        hjb.solve(drifting(drift=lambda t, x, a: a[:, 5]))


def endless(**changes):
    return drifting(**(dict(horizon=np.inf, steps=None, step=0.1, terminal_cost=None) | changes))


@pytest.mark.parametrize(
    "noise", [[[0.6, 0.8]], lambda t, x, a: np.tile([[0.6, 0.8]], (len(x), 1, 1))]
)
def test_callables_give_the_reward_of_leaving_an_interval(noise):
    problem = endless(
        drift=lambda t, x, a: 0,
        running_cost=lambda t, x, a: a[:, 0],
        maximize=True,
        beta=None,
        noise=noise,
        action_box=None,
        action_values=[[0, 1, 2]],
        action_high=lambda t, x: 1.5,
        stop=lambda t, x: x[:, 0] ** 2 - 1,
        stop_cost=lambda t, x: x[:, 0],
    )
    solution = hjb.solve(problem, samples=2000, passes=2)
    x = STATES[:, 0]
    assert solution.value(0, STATES) == pytest.approx(1 - x**2 + x, abs=0.02)
    path = solution.whole_paths([0.1])
    assert abs(path["x"][-1]) == pytest.approx(1, abs=0.001)
    assert path["cost"][-1] == pytest.approx(path["time"][-1] + path["x"][-1])


def test_callables_on_a_ring_with_a_discount():
    problem = endless(
        drift=lambda t, x, a: 0,
        running_cost=lambda t, x, a: np.cos(np.pi * x[:, 0]) + a[:, 0] ** 2,
        discount=1,
        boundaries={"x": "periodic"},
    )
    exact = np.cos(np.pi * STATES[:, 0]) / (1 + np.pi**2 / 8)
    assert hjb.solve(problem).value(0, STATES + 4) == pytest.approx(exact, abs=0.005)


def test_the_markov_operator_gives_exact_moments(tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text(FILE.replace("beta = 8", 'noise = [["size"]]') + "[parameters]\nsize = 3\n")
    hjb.MarkovOperator(hjb.Problem.read(path, parameters={"size": 0.5}), 1).save(tmp_path / "step")
    markov = hjb.load_markov_operator(tmp_path / "step")
    exact = (STATES[:, 0] + 0.5) ** 2 + 1 / 8
    assert markov.expectation(lambda x: x[:, 0] ** 2, STATES, np.ones(3)) == pytest.approx(exact)
    space = treeten.FunctionSpace(treeten.Tree("x1"), treeten.legendre(2))
    square = treeten.interpolate(space, lambda x: x[:, 0] ** 2)
    points = np.column_stack([STATES, np.ones(3)])
    assert markov.apply(square)(points) == pytest.approx(exact, abs=0.005)
    uniform = treeten.Density(treeten.interpolate(space, lambda x: np.ones(len(x))))
    for policy, variance in [([0.0], 1 / 3 + 1 / 8), (lambda x: -2 * x, 1 / 8)]:
        pushed, survival = markov.push(uniform, policy, paths=20000)
        assert survival == 1
        assert pushed.sample(20000).var() == pytest.approx(variance, rel=0.05)


def test_a_cost_that_is_summed_over_the_batch_is_refused():
    with pytest.raises(treeten.InputError, match="depends on the batch"):
        hjb.solve(drifting(running_cost=lambda t, x, a: (a**2).sum()))


def test_a_data_frame_from_a_callable_is_read_by_name():
    def drift(t, x, a):
        return pd.DataFrame({"speed": a[:, 0], "place": x[:, 1]})

    markov = hjb.MarkovOperator(drifting(states=["place", "speed"], drift=drift, beta=1e12))
    place = markov.expectation(lambda x: x[:, 0], [[0.0, 1.0]], [[2.0]])
    assert place == pytest.approx([0.75], rel=1e-3)


DERIVATIVES = dict(
    drift_jacobians=lambda t, x, a: ([[0]], [[1]]),
    running_cost_gradients=lambda t, x, a: (0 * x, 2 * a),
    terminal_gradient=lambda x: 2 * x,
)


def test_callables_may_supply_derivatives():
    assert_matches_riccati(hjb.solve(drifting(**DERIVATIVES), samples=4000, degree=4))
    with pytest.raises(ValueError, match="running_cost_gradients disagrees"):
        drifting(**DERIVATIVES | {"running_cost_gradients": lambda t, x, a: (0 * x, a)})
    with pytest.raises(ValueError, match="give all of"):
        drifting(terminal_gradient=lambda x: 2 * x)


def test_a_run_refuses_callables_or_keys_that_have_changed(tmp_path):
    hjb.solve(drifting(), tmp_path / "run", passes=1)
    changed = drifting(drift=lambda t, x, a: 1.01 * a)
    with pytest.raises(ValueError, match="drift changed"):
        hjb.load_run(tmp_path / "run", changed)
    with pytest.raises(ValueError, match="drift changed"):
        hjb.solve(changed, tmp_path / "run", resume=True)
    with pytest.raises(ValueError, match="another noise"):
        hjb.load_run(tmp_path / "run", drifting(beta=9))


def test_problems_from_files_and_their_solutions_can_be_pickled(tmp_path):
    (tmp_path / "problem.toml").write_text(FILE)
    solution = hjb.solve(pickle.loads(pickle.dumps(hjb.Problem.read(tmp_path / "problem.toml"))))
    copy = pickle.loads(pickle.dumps(solution))
    assert np.array_equal(copy.value(0, STATES), solution.value(0, STATES))
    assert_matches_riccati(copy)
    with pytest.raises(TypeError, match="callables"):
        pickle.dumps(drifting())


def test_starts_a_time_limit_and_a_warm_start():
    rough = hjb.solve(drifting(starts=[[0.6]]), time_limit=1e-6)
    assert rough.check().costs.predicted_values == pytest.approx(rough.value(0, [0.6]))
    assert_matches_riccati(hjb.solve(drifting(start_box=(-0.9, 0.9)), start_from=rough))


def test_trees_are_compared_on_a_control_problem():
    trials = hjb.compare(drifting(), ["train", "binary"], samples=4000)
    assert trials[0].check.costs.policy_cost.means == trials[1].check.costs.policy_cost.means
    assert_matches_riccati(trials[0].solution)
