#include "treeten/decomposition.hpp"

#include "treeten/network.hpp"

#include "support/refuses.hpp"

using namespace treeten;

namespace {

Tensor drawn(const Legs& legs, bool is_complex, RandomStream& random) {
  Tensor tensor = Tensor::random(legs, random);
  return is_complex ? tensor + Complex(0, 1) * Tensor::random(legs, random) : tensor;
}

Tensor diagonal_of(const Leg& first, const Leg& second, const Vector& values) {
  return {{first, second},
          Array({values.size(), values.size()}, Matrix(values.asDiagonal()).reshaped())};
}

double distance_from_isometry(const Tensor& tensor, const Leg& bond) {
  const Tensor gram = tensor * tensor.conjugate().relabelled({bond}, {bond.twin()});
  return (gram - diagonal_of(bond, bond.twin(), Vector::Ones(bond.size()))).norm();
}

}  // namespace

TEST_CASE("complex contractions agree with sums over entries, sliced or not") {
  RandomStream random;
  for (int kinds = 0; kinds < 8; ++kinds) {
    const Leg i(9);
    const Leg j(kinds % 3 == 0 ? 1 : 11);
    const Leg k(10);
    const std::vector factors{drawn({i, j}, kinds % 2 == 1, random),
                              drawn({k, j}, kinds % 4 > 1, random), drawn({k}, kinds > 3, random)};
    const ComplexMatrix a = factors[0].complex_entries().reshaped(j.size(), i.size());
    const ComplexMatrix b = factors[1].complex_entries().reshaped(j.size(), k.size());
    const ComplexVector exact =
        a.transpose().lazyProduct(b.lazyProduct(factors[2].complex_entries()));
    CHECK((factors[0] * factors[1] * factors[2]).complex_entries().isApprox(exact));
    Network network;
    for (const Tensor& factor : factors) network.add(factor);
    const Plan sliced(network.einsum({i}), {{0, 1}, {0, 1}}, {2});
    CHECK(sliced.run(network.operands(), {i}).complex_entries().isApprox(exact));
    CHECK(contract(network).is_complex() == (kinds > 0));
  }
  const Tensor complex = drawn({Leg(2)}, true, random);
  CHECK_REFUSES(complex.array(), "complex");
  CHECK(complex.inner(complex).real() == doctest::Approx(complex.complex_entries().squaredNorm()));
}

TEST_CASE("the SVD finds planted singular values over fourteen decades, at any scale") {
  RandomStream random;
  for (int trial = 0; trial < 40; ++trial) {
    const bool is_complex = trial % 2 == 0;
    const Leg a(1 + random.below(6));
    const Leg b(1 + random.below(6));
    const Leg c(1 + random.below(30));
    const Leg rank(1 + random.below(std::min(a.size() * b.size(), c.size())));
    const TensorQr left = qr(drawn({a, b, rank}, is_complex, random), {a, b});
    const TensorQr right = qr(drawn({c, rank}, is_complex, random), {c});
    const double scale = std::pow(10.0, 200 * (trial % 3 - 1));
    const Vector planted =
        Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(rank.size(), 0, -random.uniform(0, 14)));
    const Tensor tensor =
        scale *
        (left.q * diagonal_of(left.bond, right.bond, planted) * right.q).permuted({b, c, a});

    const auto [u, values, v, bond, error] = svd(tensor, {a, b}, {.tolerance = 0});
    REQUIRE(values.size() == planted.size());
    CHECK((values / scale - planted).norm() < 1e-13);
    CHECK(distance_from_isometry(u, bond) < 1e-13);
    CHECK(distance_from_isometry(v, bond) < 1e-13);
    const Tensor again =
        u * diagonal_of(bond, bond.twin(), values) * v.relabelled({bond}, {bond.twin()});
    CHECK((again - tensor).norm() < 1e-13 * tensor.norm());

    const Split cut = split(tensor, {c}, {1e-9, 7});
    const double lost = (cut.u * cut.rest - tensor).norm() / tensor.norm();
    const double best = planted.tail(planted.size() - cut.values.size()).norm() / planted.norm();
    CHECK(std::abs(lost - cut.error) < 1e-14 + 1e-3 * lost);
    CHECK(lost < 1e-14 + 1.001 * best);
    CHECK((cut.values.size() == 7 || lost < 1e-9));
  }
  const Leg i(3);
  CHECK(split(Tensor({i, Leg(2)}), {i}).u.norm() == 1);
  CHECK_REFUSES(split(Tensor({i}), {Leg(3, "other")}), "no leg 'other'");
}
