"""Results that are easily wrong without a sign, against closed forms and dense algebra."""

import functools
import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh, expm_multiply

import treeten
from treeten import Tree, TreeNetwork

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
RAISE = np.array([[0.0, 1], [0, 0]])
SHUFFLED = [f"x{i + 1}" for i in np.random.default_rng(0).permutation(14)]


def operator(tree, terms):
    named = [(c, {f"x{site + 1}": m for site, m in factors.items()}) for c, factors in terms]
    return treeten.operator(tree, 2, named)


def matrix(count, terms):
    kron = functools.partial(sparse.kron, format="csr")
    return sum(
        c * functools.reduce(kron, [factors.get(site, np.eye(2)) for site in range(count)])
        for c, factors in terms
    )


def exchange(pairs):
    parts = [(1.0, Z, Z), (2.0, RAISE, RAISE.T), (2.0, RAISE.T, RAISE)]
    return [(c, {i: a, j: b}) for i, j in pairs for c, a, b in parts]


def distance(found, exact):
    return np.linalg.norm(np.ravel(found) - np.ravel(exact)) / np.linalg.norm(exact)


def test_equal_singular_values_are_found_at_every_size():
    for size in range(100, 380, 4):
        wave = np.sin(2 * np.pi / size * np.add.outer(np.arange(size), np.arange(size)))
        assert distance(TreeNetwork.from_dense(Tree.train(2), wave, rank=10).dense(), wave) < 1e-10


@pytest.mark.parametrize("tree", [Tree.train(300), Tree.binary(100), Tree.train(SHUFFLED)])
def test_a_ferromagnet_keeps_no_domain_wall(tree):
    count = len(tree.names)
    bonds = np.random.default_rng(0).uniform(0.5, 1.5, count - 1)
    terms = [(-j, {i: Z, i + 1: Z}) for i, j in enumerate(bonds)]
    h = operator(tree, terms + [(0.3, {i: X}) for i in range(count)])
    free_fermions = -np.linalg.svd(0.3 * np.eye(count) + np.diag(bonds, 1))[1].sum()
    assert treeten.lowest(h, seed=2)[0][0] == pytest.approx(free_fermions, rel=1e-8)


@pytest.mark.parametrize("tree", [Tree.train(11), Tree.binary(14), Tree.binary(30)])
def test_a_deep_state_that_one_term_names_is_found(tree):
    count = len(tree.names)
    bits = np.random.default_rng(count).integers(0, 2, count)
    well = (-3.0 * count, {i: np.diag(np.eye(2)[bit]) for i, bit in enumerate(bits)})
    h = operator(tree, [well] + [(-1.0, {i: Z}) for i in range(count)])
    assert treeten.lowest(h)[0][0] == pytest.approx(-3 * count - (1 - 2 * bits).sum())


def test_every_low_level_of_a_diagonal_operator_is_found():
    fields = np.random.default_rng(0).uniform(0.6, 1.5, 32)
    h = operator(Tree.binary(32), [(field, {i: Z}) for i, field in enumerate(fields)])
    exact = np.r_[0, 2 * np.sort(fields)[:3]] - fields.sum()
    assert treeten.lowest(h, count=4)[0] == pytest.approx(exact)


def test_a_central_spin_has_its_energy():
    names = [f"x{i + 1}" for i in range(12)]
    h = operator(Tree(f"({','.join(names[1:])})x1", names), exchange((0, i) for i in range(1, 12)))
    assert treeten.lowest(h)[0][0] == pytest.approx(-13)


@pytest.mark.parametrize(("tree", "rank"), [(Tree.train(12), 12), (Tree.binary(12), 8)])
def test_the_error_under_a_rank_limit_is_near_the_true_one(tree, rank):
    terms = exchange([(i, i + 2) for i in range(10)] + [(i, i + 1) for i in range(0, 12, 2)])
    (found,), (state,) = treeten.lowest(operator(tree, terms), rank=rank)
    error = distance(found, eigsh(matrix(12, terms), 1, which="SA")[0])
    assert 1 / 4 < error / state.summary["error"] < 4


def test_the_error_of_a_stiff_eigenvalue_is_relative_to_it():
    bits = 24
    carries = itertools.product(range(bits), (RAISE, RAISE.T))
    terms = [(-1.0, {k: m} | dict.fromkeys(range(k + 1, bits), m.T)) for k, m in carries]
    (found,), (state,) = treeten.lowest(operator(Tree.train(bits), [(2.0, {}), *terms]))
    exact = 4 * np.sin(np.pi / 2 / (2**bits + 1)) ** 2
    assert distance(found, exact) < 4 * state.summary["error"]


def test_a_system_inside_the_spectrum_is_solved():
    terms, tree = [(1.2, {}), *exchange(itertools.pairwise(range(10)))], Tree.train(10)
    side = TreeNetwork.product(tree, np.random.default_rng(0).normal(size=(10, 2)))
    exact = np.linalg.solve(matrix(10, terms).toarray(), side.dense().ravel())
    assert distance(treeten.solve(operator(tree, terms), side).dense(), exact) < 1e-7


def test_a_small_part_along_a_growing_mode_is_kept():
    tree = Tree.binary(10)
    terms = [(1.0, {i: Z}) for i in range(10)] + [(0.2, {i: Z, i + 1: Z}) for i in range(9)]
    down, up = (TreeNetwork.product(tree, [spin] * 10) for spin in ([0, 1], [1, 0]))
    found = treeten.evolve(operator(tree, terms), down + 1e-10 * up, 1.5)
    exact = expm_multiply(1.5 * matrix(10, terms), (down.dense() + 1e-10 * up.dense()).ravel())
    assert distance(found.dense(), exact) < min(1e-4, 4 * found.summary["error"])


def test_a_projector_on_all_sites_survives_other_trees_cuts_and_files(tmp_path):
    count, plus = 120, np.full((2, 2), 0.5)
    fields = [(-1.0, {i: X}) for i in range(count)]
    h = operator(Tree.train(count), [*fields, (1000.0, dict.fromkeys(range(count), plus))])
    h.save(tmp_path / "h.npz")
    loaded = treeten.load(tmp_path / "h.npz")
    for each in (h.convert("binary"), (0.5 * (h + h)).truncate(1e-3), loaded.convert("binary")):
        state = TreeNetwork.product(each.tree, [[0.5**0.5] * 2] * count)
        assert each.expectation(state) == pytest.approx(880)


PLACES = 0.5 ** np.arange(1, 15)
ON_DIGITS = {
    "step": lambda z, a, b: 1.0 * (z @ PLACES < a),
    "reversed": lambda z, a, b: 1.0 * (z @ PLACES[::-1] < a),
    "window": lambda z, a, b: 1.0 * (np.abs(z @ PLACES - a) < b / 10),
    "kink": lambda z, a, b: np.abs(z @ PLACES - a),
    "box": lambda z, a, b: 1.0 * (z[:, ::2] @ PLACES[:7] < a) * (z[:, 1::2] @ PLACES[:7] > b),
}


@pytest.mark.parametrize("name", ON_DIGITS)
@pytest.mark.parametrize("tree", [Tree.train(14), Tree.binary(14)])
def test_jumps_and_kinks_on_digits_are_exact(name, tree):
    space = treeten.FunctionSpace(tree, treeten.discrete([0, 1]))
    grid = np.array(list(itertools.product([0.0, 1], repeat=14)))
    for a, b in np.random.default_rng(0).uniform(0.1, 0.9, (5, 2)):
        exact = functools.partial(ON_DIGITS[name], a=a, b=b)
        assert np.abs(treeten.interpolate(space, exact)(grid) - exact(grid)).max() < 1e-9


def test_a_payoff_that_is_mostly_zero_is_found_with_its_error():
    def payoff(z):
        return np.maximum(z.sum(axis=1) - 2.5, 0)

    f = treeten.interpolate(treeten.FunctionSpace(Tree.binary(4), treeten.legendre(10)), payoff)
    x = np.random.default_rng(0).uniform(-1, 1, (400_000, 4))
    assert distance(f(x), payoff(x)) < min(0.3, 4 * f.summary["validation_error"])


def test_a_contraction_may_leave_the_range_of_a_double_on_its_way():
    for size in (1e90, 1e-90):
        factors = [np.full((2, 2), size)] * 5 + [np.full((2, 2), 1 / size)] * 5
        found = treeten.contract("ab,bc,cd,de,ef,fg,gh,hi,ij,jk->ak", *factors)
        assert found == pytest.approx(np.full((2, 2), 2**9))
