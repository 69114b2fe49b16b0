import functools
import pickle

import numpy as np
import pytest

import treeten

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
TREE = treeten.Tree("((x1,x2)x3,x4,x5)")


def test_einsum_follows_numpy_with_dots_broadcasting_and_empty_axes():
    random = np.random.default_rng(0)
    for _ in range(500):
        sizes, terms, arrays = random.choice([0, 1, 2, 2, 3, 3, 3], 6), [], []
        for _ in range(random.integers(1, 4)):
            letters = list(random.integers(0, 4, random.integers(0, 4)))
            own = np.where(random.random(6) < 0.2, 1, sizes)
            place, dotted = random.integers(len(letters) + 1), [4, 5][random.integers(3) :]
            term = ["aBcd"[i] for i in letters]
            terms.append("".join([*term[:place], "...", *term[place:]]))
            shape = own[np.array(letters[:place] + dotted + letters[place:], int)]
            arrays.append(
                random.normal(size=shape) * random.choice([1, 1, 1j + 2][: random.integers(1, 4)])
            )
        present = [letter for letter in "daB" if letter in "".join(terms)]
        expression = ",".join(terms) + random.choice(["", "->" + "".join(present) + "..."])
        found, exact = treeten.contract(expression, *arrays), np.einsum(expression, *arrays)
        assert (found.shape, found.dtype) == (exact.shape, exact.dtype), expression
        assert np.allclose(found, exact), expression
    for expression, shape in [("ii", (1, 3)), ("...i->i", (2, 2)), ("...i...", (2,))]:
        with pytest.raises(treeten.InputError):
            treeten.contract(expression, np.ones(shape))


def test_complex_networks_and_operators_survive_files_and_pickles(tmp_path):
    random = np.random.default_rng(0)
    dense = random.normal(size=(2,) * 5) + 1j * random.normal(size=(2,) * 5)
    u = treeten.TreeNetwork.from_dense(TREE, dense)
    h = treeten.operator(TREE, 2, [(2j, {"x1": X, "x4": X @ Z}), (1, {})])
    exact = 2j * functools.reduce(np.kron, [X, np.eye(4), X @ Z, np.eye(2)]) + np.eye(32)
    assert np.allclose(pickle.loads(pickle.dumps(h)).dense(), exact)
    product = pickle.loads(pickle.dumps(h @ (np.float64(2) * u - u / 1)))
    assert product.summary["reason"] == "tolerance met"
    product.save(tmp_path / "u.npz")
    assert np.allclose(treeten.load(tmp_path / "u.npz").dense().ravel(), exact @ dense.ravel())
    assert np.array_equal(np.load(tmp_path / "u.npz")["node_0"], product.tensors[0])
    assert np.allclose(treeten.TreeNetwork(TREE, u.tensors).dense(), dense)
    rows = dense.transpose(3, 0, 1, 2, 4).reshape(4, 8)
    assert np.allclose(u.reduced_density(["x4", "x1"]), rows @ rows.conj().T / u.norm() ** 2)


def test_solvers_match_numpy_and_warn_at_the_rank_limit():
    names = TREE.names
    terms = [(1, {a: Z, b: Z}) for a, b in zip(names, names[2:])] + [(0.7, {a: X}) for a in names]
    h = treeten.operator(TREE, 2, terms)
    values, vectors = np.linalg.eigh(h.dense())
    assert treeten.lowest(h, count=3)[0] == pytest.approx(values[:3])
    u = treeten.TreeNetwork.product(TREE, [[1, 0.5]] * 5)
    parts = vectors.conj().T @ u.dense().ravel()
    assert np.allclose(
        treeten.evolve(h, u, -2j).dense().ravel(), vectors @ (np.exp(-2j * values) * parts)
    )
    assert np.allclose(treeten.solve(h, u).dense().ravel(), vectors @ (parts / values))
    assert u.minimum() == (pytest.approx(1 / 32), (1,) * 5)
    with pytest.warns(RuntimeWarning, match="rank limit"):
        assert treeten.evolve(h, u, -2j, rank=1).max_rank == 1


@pytest.mark.parametrize("tree", [treeten.Tree.train(6), treeten.Tree.binary(7), TREE])
def test_a_tree_is_itself_after_newick(tree):
    again = treeten.Tree(tree.newick())
    assert (again, hash(again)) == (tree, hash(tree))
    first, second = np.random.default_rng(0).normal(size=(2,) + (2,) * len(tree.names))
    u = treeten.TreeNetwork.from_dense(tree, first)
    order = [tree.names.index(name) for name in again.names]
    v = treeten.TreeNetwork.from_dense(again, second.transpose(order))
    assert np.allclose((u + v).dense(), first + second)
    flip = treeten.operator(again, 2, [(1.0, {"x1": X})])
    assert np.allclose((flip @ u).dense(), first[::-1])
