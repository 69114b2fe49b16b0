#include <cmath>
#include <numbers>

#include "treeten/model_file.hpp"
#include "treeten/support/npy.hpp"

#include "../../networks/src/zip_archive.hpp"
#include "support/mixed_bases.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("every family is orthonormal under its own weight, with the constant first") {
  for (const Basis& basis : {legendre(6, {1, 2}), fourier(4, {-1, 5}), hermite(7, 2, 3),
                             b_splines(3, 5, {0, 2}), b_splines(2, {0, 1, 1, 1.5, 4}),
                             b_splines(0, 4), quantile_legendre(5, {0, 1, 4, 5}, {1, 5, 2})}) {
    INFO(basis.functions().description().family);
    CHECK(basis.gram().isIdentity(1e-12));
    const Vector ends = basis.functions().breakpoints();
    Matrix gram = Matrix::Zero(basis.size(), basis.size());
    for (Index piece = 1; piece < ends.size(); ++piece) {
      const Interval interval{ends[piece - 1], ends[piece]};
      const auto [nodes, weights] = legendre(60, interval).functions().quadrature(2);
      const Matrix values = basis.values(nodes);
      const Vector measure =
          interval.width() * weights.cwiseProduct(basis.functions().weight(nodes));
      const Matrix weighted = measure.asDiagonal() * values;
      gram += values.transpose() * weighted;
      CHECK(values.col(0).isOnes(1e-12));
    }
    CHECK(gram.isIdentity(1e-8));
  }
  CHECK(hermite(100).gram().isIdentity(1e-10));
  CHECK(b_splines(3, 200).gram().isIdentity(1e-10));
  CHECK(discrete({3}).gram().isIdentity());
}

TEST_CASE("the new families match their closed forms") {
  const double t = 0.7;
  const Vector x = Vector::Constant(1, 1 + 2 * t);
  CHECK(hermite(3, 1, 2).values(x)(0, 3) == doctest::Approx((t * t * t - 3 * t) / std::sqrt(6)));
  CHECK(fourier(3, {1, 1 + 4 * std::numbers::pi}).values(x)(0, 6) ==
        doctest::Approx(std::numbers::sqrt2 * std::sin(3 * t)));
  CHECK(quantile_legendre(1, {0, 2, 4}, {3, 1}).values(x)(0, 1) ==
        doctest::Approx(std::sqrt(3) * (2 * 0.8 - 1)));

  const Basis die = discrete({1, 2, 3}, {1, 2, 1});
  CHECK(die.values(Vector{{1, 2.2, 9}}).col(1).isApprox(std::numbers::sqrt2 * Vector{{-1, 0, 1}}));
  CHECK(die.functions().weight(Vector{{2, 2.2}}) == Vector{{0.5, 0}});
}

TEST_CASE("splines span the truncated powers, and grow rougher in order") {
  const Basis basis = b_splines(3, {0, 0.3, 0.5, 0.5, 1});
  const auto [nodes, weights] = basis.functions().quadrature(2);
  const Vector power = (nodes.array() - 0.3).max(0).cube() + (nodes.array() - 0.5).max(0).square();
  const Vector coefficients = basis.values(nodes).transpose() * weights.cwiseProduct(power);
  CHECK(basis.size() == 7);
  CHECK(basis.values(Vector{{0.9}}).row(0).dot(coefficients) == doctest::Approx(0.216 + 0.16));

  const Matrix values = b_splines(3, 6).values(Vector::LinSpaced(2000, -1, 1));
  for (Index j = 0; j < values.cols(); ++j) {
    CHECK((values.col(j).head(1999).array() * values.col(j).tail(1999).array() < 0).count() == j);
  }
}

TEST_CASE("the derivatives of every family match finite differences") {
  const Vector x = Vector::LinSpaced(23, -1.93, 4.11);
  const Vector h = Vector::Constant(23, 1e-6);
  for (const Basis& basis : built_in_bases()) {
    CHECK((basis.derivatives(x) - (basis.values(x + h) - basis.values(x - h)) / 2e-6).norm() <
          1e-6);
  }
}

TEST_CASE("bad parameters of a basis are named") {
  CHECK_REFUSES(fourier(-1), "harmonics is -1");
  CHECK_REFUSES(hermite(2, 0, 0), "deviation is 0");
  CHECK_REFUSES(b_splines(2, {0, 2, 1, 3}), "the knot 1 follows 2");
  CHECK_REFUSES(b_splines(1, {0, 1, 1, 1, 3}), "more than 2 times");
  CHECK_REFUSES(discrete({1, 1}), "1 follows 1");
  CHECK_REFUSES(discrete({1, 2}, {1, 0}), "a weight is 0");
  CHECK_REFUSES(quantile_legendre(2, {0, 1, 2}, {1}), "1 weights for 2 bins");
}

TEST_CASE("model files keep every family to the bit, and their kind") {
  const ScratchFolder folder;
  RandomStream random(1);
  const auto f =
      TreeFunction::random({Tree::binary(numbered_names(6)), built_in_bases()}, 3, random);
  const Matrix points = random_points(f.space(), 20, random);
  for (const ModelKind kind : {ModelKind::function, ModelKind::density}) {
    save(f, folder / "f.npz", kind);
    CHECK(load_model(folder / "f.npz").kind == kind);
    CHECK(load(folder / "f.npz").space() == f.space());
    CHECK(load(folder / "f.npz")(points) == f(points));
  }
}

TEST_CASE("a model with a user's basis loads with that user's loader") {
  const ScratchFolder folder;
  RandomStream random(2);
  const auto f = TreeFunction::random({Tree::parse("(x1)x2"), monomials(3)}, 2, random);
  save(f, folder / "f.npz");
  CHECK_REFUSES(load(folder / "f.npz"), "'monomials' is unknown");
  const auto loader = [](const BasisDescription& description) {
    return monomials(std::lround(description.parameters.at("degree").at(0)));
  };
  const Matrix points = random_points(f.space(), 5, random);
  CHECK(load_model(folder / "f.npz", {{"monomials", loader}}).function(points) == f(points));
}

TEST_CASE("a file in the first layout, which states no kind, still opens") {
  const ScratchFolder folder;
  const std::string manifest = R"({"format": "treeten-model", "version": 1, "nodes": 1, "root": 0,
      "bonds": [], "ranks": [], "variables": [{"name": "x", "node": 0, "basis": {
      "family": "legendre", "parameters": {"degree": [1], "interval": [-1, 1], "tails": [3]}}}]})";
  const std::string core = to_npy(Array({2}, Vector{{2, 1}}));
  const StoredModel model = load_model(
      folder.write("old.npz", detail::to_zip({{"manifest.json", manifest}, {"node_0.npy", core}})));
  CHECK(model.kind == ModelKind::function);
  CHECK(model.function(Matrix::Ones(1, 1))[0] == doctest::Approx(2 + std::sqrt(3)));
}
