import numpy as np
import pytest

import treeten
from treeten import hjb

CHAIN = {"price": {"values": [3, 1], "transitions": [[0.5, 0.5], [0.25, 0.75]]}}
SHOCKS = {"want": {"values": [0, 2], "probabilities": [0.4, 0.6]}, "extra": {"values": [0, 1]}}


def buy(t, x, a, w):
    left = x[:, 0] + a[:, 0] - w[:, 0]
    return np.clip(left, 0, 4), x[:, 1] * a[:, 0] + (4 + w[:, 1]) * np.maximum(-left, 0)


def store(**changes):
    keys = dict(
        states=["stock"],
        actions=["order"],
        whole=["stock", "order"],
        transition=buy,
        shocks=SHOCKS,
        chains=CHAIN,
        constraints=lambda t, x, a: x[:, 0] + a[:, 0] - 4,
        steps=3,
        state_box=(0, 4),
        action_box=(0, 4),
    )
    return hjb.Problem(**{**keys, **changes})


def store_value(stock, regime, steps):
    def total(held):
        cost = CHAIN["price"]["values"][regime] * (held - stock) + 0.6 * 4.5 * max(2 - held, 0)
        return cost + sum(
            chance * move * store_value(max(held - want, 0), after, steps - 1)
            for want, chance in [(0, 0.4), (2, 0.6)]
            for after, move in enumerate(CHAIN["price"]["transitions"][regime])
        )

    return min(map(total, range(stock, 5))) if steps else 0


def test_a_step_function_states_a_problem(tmp_path):
    solution = hjb.solve(store(), tmp_path / "run", samples=2000)
    states = [[0, 3], [1, 1], [4, 3]]
    exact = [store_value(0, 0, 3), store_value(1, 1, 3), store_value(4, 0, 3)]
    assert solution.value(0, states) == pytest.approx(exact)
    assert hjb.load_run(tmp_path / "run", store()).value(0, states) == pytest.approx(exact)
    with pytest.raises(treeten.InputError, match="another shock"):
        hjb.load_run(tmp_path / "run", store(shocks={**SHOCKS, "extra": {"values": [0, 2]}}))
    with pytest.raises(treeten.InputError, match="must return a pair"):
        hjb.solve(store(transition=lambda t, x, a, w: x))


def test_an_offer_is_taken_when_it_beats_waiting():
    offers = hjb.Problem(
        states=1,
        transition=lambda t, x, a, w: (w, 0),
        exercise=lambda t, x: x[:, 0],
        shocks={"offer": {"uniform": [0, 1]}},
        maximize=True,
        steps=3,
        state_box=(0, 1),
    )
    solution = hjb.solve(offers, samples=2000)
    assert solution.value(0, [[0.1], [0.9]]) == pytest.approx([0.625, 0.9], abs=2e-3)
    assert solution.action(0, [[0.6], [0.65]]).ravel().tolist() == [0, 1]
    low, high = solution.check().optimum
    assert high - low < 0.01


def test_jumps_come_at_their_rate():
    claims = hjb.Problem(
        states=1,
        actions=1,
        jumps=[{"rate": lambda t, x, a: 3 - a[:, 0], "to": lambda t, x, a, w: x + w}],
        running_cost=lambda t, x, a: a[:, 0] ** 2,
        terminal_cost=lambda x: x[:, 0],
        shocks={"size": {"uniform": [0, 4]}},
        horizon=1,
        steps=2,
        state_box=(0, 5),
        action_box=(0, 3),
    )
    solution = hjb.solve(claims, samples=2000, passes=2)
    assert solution.value(0, [[1]]) == pytest.approx(6, abs=0.05)
    assert solution.action(0, [[1]]) == pytest.approx(1, abs=0.1)
