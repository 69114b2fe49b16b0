import multiprocessing
import pickle

import numpy as np
import pytest

import treeten

RNG = np.random.default_rng(0)
SPACE = treeten.FunctionSpace(treeten.Tree("((x1,x2),x3)x4"), treeten.legendre(3))
F, G = (treeten.TreeFunction.random(SPACE, 3, seed) for seed in (1, 2))
POINTS = RNG.uniform(-1, 1, (2000, 4))


def test_values_match_the_dense_tensor():
    scales = np.sqrt(2 * np.arange(4) + 1)
    bases = [np.polynomial.legendre.legvander(column, 3) * scales for column in POINTS.T]
    assert np.allclose(F(POINTS), np.einsum("abcd,na,nb,nc,nd->n", F.coefficients(), *bases))
    assert np.array_equal(treeten.TreeFunction(SPACE, F.cores)(POINTS), F(POINTS))


def test_any_layout_and_real_type_goes_in():
    exact = np.round(POINTS * 8) / 8
    frozen = exact.copy()
    frozen.flags.writeable = False
    for same in (
        np.asfortranarray(exact),
        exact[::-1, ::-1].copy()[::-1, ::-1],
        np.repeat(exact, 2, axis=1)[:, ::2],
        frozen,
        exact.tolist(),
        *(exact.astype(kind) for kind in (np.float16, np.float32, np.longdouble, ">f8")),
    ):
        assert np.array_equal(F(same), F(exact))
    assert F(np.ones(4, dtype=int)) == F([[1.0] * 4])
    assert F(np.empty((0, 4))).shape == (0,)


@pytest.mark.parametrize(
    "points, cause",
    [
        (POINTS[:, :3], "4 columns"),
        (POINTS + 1j, "complex"),
        (np.ma.masked_greater(POINTS, 0), "masked"),
        ([["a"] * 4], "not an array of real numbers"),
        (np.zeros((2, 2, 4)), "one or two axes"),
    ],
)
def test_wrong_points_are_refused_with_the_cause(points, cause):
    with pytest.raises(ValueError, match=cause):
        F(points)


def test_algebra_matches_the_coefficients():
    f, g = F.coefficients(), G.coefficients()
    assert np.allclose((np.float64(2) * F - G / 4 + 1)(POINTS), 2 * F(POINTS) - G(POINTS) / 4 + 1)
    assert np.allclose((F * G)(POINTS), F(POINTS) * G(POINTS))
    assert F.inner(G) == pytest.approx((f * g).sum())
    assert F.variance() == pytest.approx((f**2).sum() - F.mean() ** 2)
    assert F.sobol_indices()[0][0] == pytest.approx((f[1:, 0, 0, 0] ** 2).sum() / F.variance())
    assert np.allclose(F.marginal(["x2"]).coefficients(), f[0, :, 0, 0])
    assert np.allclose(F.fix({"x1": POINTS[0, 0]})(POINTS[0, 1:]), F(POINTS[0]))
    assert (F + F).truncate(1e-10).ranks == F.ranks
    assert np.allclose(F.convert("train").coefficients(), f)
    assert np.allclose(treeten.TreeFunction.from_coefficients(SPACE, f)(POINTS), F(POINTS))


def test_a_tree_is_built_by_hand_and_a_cycle_is_named():
    builder = treeten.TreeBuilder()
    root = builder.add_node(["a"])
    leaves = [builder.add_child(root, [name]) for name in "bc"]
    assert builder.build().newick() == "(b,c)a"
    assert pickle.loads(pickle.dumps(builder.build())) == builder.build()
    builder.add_bond(*leaves)
    with pytest.raises(treeten.InputError, match="cycle"):
        builder.build()


def test_files_and_pickles_keep_every_bit(tmp_path):
    F.save(tmp_path / "f.npz")
    for copy in (treeten.load(str(tmp_path / "f.npz")), pickle.loads(pickle.dumps(F))):
        assert np.array_equal(copy(POINTS), F(POINTS))
    assert np.array_equal(np.load(tmp_path / "f.npz", allow_pickle=False)["node_0"], F.cores[0])
    (tmp_path / "cut.npz").write_bytes((tmp_path / "f.npz").read_bytes()[:500])
    with pytest.raises(treeten.InputError, match="cut short"):
        treeten.load(tmp_path / "cut.npz")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_worker_can_compute_after_threads_were_used():
    expected = F(POINTS)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(F, (POINTS,)).get(60), expected)


@pytest.mark.parametrize("expression", ["ab,bc,ca->", "ab,ac,ad->dcb", "aa,b->b", "ab,,bc"])
def test_contraction_matches_numpy(expression):
    sizes = {"a": 3, "b": 4, "c": 5, "d": 2}
    terms = expression.split("->")[0].split(",")
    arrays = [RNG.standard_normal([sizes[index] for index in term[::-1]]).T for term in terms]
    expected = np.einsum(expression, *arrays)
    plan = treeten.plan(expression, sizes)
    assert np.allclose(plan(*arrays), expected)
    assert np.allclose(treeten.contract(expression, *arrays), expected)
    assert np.allclose(
        np.einsum(expression, *arrays, optimize=["einsum_path", *plan.path]), expected
    )
