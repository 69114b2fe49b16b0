// Block-sparse tensors against the dense ones that they stand for.

#include "treeten/decomposition.hpp"
#include "treeten/network.hpp"
#include "treeten/threads.hpp"

#include "support/refuses.hpp"

using namespace treeten;

namespace {

/// With a number and a parity, in no order.
Leg charged_leg(Index size, RandomStream& random) {
  Charges charges(size);
  for (Charge& charge : charges) {
    charge.numbers[0] = static_cast<std::int32_t>(random.below(3) - 1);
    charge.parities = random.below(2);
  }
  return Leg::with_charges(std::move(charges));
}

/// Its total is that of one entry, so it is not empty.
Tensor sparse_tensor(const Legs& legs, std::vector<int> directions, RandomStream& random) {
  Flow flow{std::move(directions), {}};
  for (std::size_t i = 0; i < legs.size(); ++i)
    flow.total = flow.total + flow.directions[i] * legs[i].sectors()->by_position().front();
  const Tensor real = Tensor::random(legs, flow, random);
  return random.below(2) == 0 ? real : real + Complex(0, 1) * real.random_like(random);
}

double miss_of(const Tensor& found, const Tensor& exact) {
  return (found.dense() - exact.dense()).norm() / std::max(1.0, exact.norm());
}

}  // namespace

TEST_CASE("block-sparse contractions and sums give the dense results") {
  RandomStream random(1);
  for (int trial = 0; trial < 40; ++trial) {
    Legs l;
    for (int i = 0; i < 7; ++i) l.push_back(charged_leg(1 + random.below(i < 2 ? 40 : 6), random));
    const Tensor a = sparse_tensor({l[0], l[2], l[1]}, {1, -1, 1}, random);
    const Tensor b = sparse_tensor({l[3], l[1], l[4], l[2]}, {1, -1, -1, 1}, random);
    const Tensor c = sparse_tensor({l[5], l[4], l[6]}, {1, 1, -1}, random);
    Network sparse;
    Network dense;
    for (const Tensor* each : {&b, &c}) {
      sparse.add(*each);
      dense.add(each->dense());
    }
    const Legs output{l[6], l[0], l[5], l[3]};
    const NetworkMap map(sparse, a, output, 1);
    sparse.add(a);
    dense.add(a.dense());
    const Tensor exact = contract(dense, output);
    for (const Tensor& found : {contract(sparse, output), map(a, output), c * (a * b)}) {
      CHECK(found.is_block_sparse());
      CHECK(miss_of(found, exact) < 1e-12);
    }
    CHECK(miss_of(map(a.dense(), output), exact) < 1e-12);
    CHECK(std::abs((a.conjugate() * a).complex_scalar() - a.dense().inner(a)) < 1e-9);
    // These two obey no one law, so their results are dense.
    const Tensor other = sparse_tensor({l[1], l[0], l[2]}, {1, 1, 1}, random);
    CHECK(miss_of(a + other, a.dense() + other.dense()) < 1e-14);
    CHECK(miss_of(a * other, a.dense() * other.dense()) < 1e-12);
    const Vector weights = random.normal_matrix(l[2].size(), 1);
    CHECK(miss_of(a.weighted(l[2], weights), a.dense().weighted(l[2], weights)) < 1e-14);
  }
}

TEST_CASE("block-sparse decompositions have the dense singular values") {
  RandomStream random(2);
  for (int trial = 0; trial < 30; ++trial) {
    Legs legs;
    for (int i = 0; i < 4; ++i) legs.push_back(charged_leg(1 + random.below(7), random));
    const Tensor tensor = sparse_tensor(legs, {1, -1, -1, 1}, random);
    const Legs rows{legs[2], legs[0]};
    const TruncationOptions options{1e-13, 1 + random.below(12)};
    const TensorSvd cut = svd(tensor, rows, options);
    const Split exact = split(tensor.dense(), rows, options);
    REQUIRE(cut.values.size() == exact.values.size());
    CHECK((cut.values - exact.values).norm() < 1e-10);
    CHECK(cut.u.is_block_sparse());
    CHECK(std::abs((tensor - cut.u.weighted(cut.bond, cut.values) * cut.v).norm() / tensor.norm() -
                   cut.error) < 1e-7);
    const auto [q, r, bond] = qr(tensor, rows);
    CHECK(miss_of(q * r, tensor) < 1e-13);
    const Split kept = split(tensor, rows, options);
    const Split wide = widened(kept, {q}, 3);
    CHECK(wide.bond.size() == std::min(kept.bond.size() + 3, bond.size()));
    CHECK(miss_of(wide.u * wide.rest, kept.u * kept.rest) < 1e-13);
    CHECK(
        miss_of(wide.u * (wide.u.conjugate() * wide.u.relabelled({wide.bond}, {wide.bond.twin()})),
                wide.u.relabelled({wide.bond}, {wide.bond.twin()})) < 1e-12);
  }
}

TEST_CASE("large blocks give the same bits on any number of threads") {
  RandomStream random(3);
  const Legs legs{charged_leg(1200, random), charged_leg(1000, random), charged_leg(900, random)};
  const Tensor a = Tensor::random({legs[0], legs[1]}, {{1, -1}, {}}, random);
  const Tensor b = Tensor::random({legs[1], legs[2]}, {{1, -1}, {}}, random);
  set_thread_count(1);
  const Tensor alone = a * b;
  set_thread_count(3);
  CHECK((a * b - alone).norm() == 0);
  set_thread_count(0);
  const Tensor probe = Tensor::random({legs[2]}, random);
  CHECK(miss_of(alone * probe, a * (b * probe)) < 1e-12);
  CHECK_REFUSES(a.real(), "call dense()");
  CHECK_REFUSES(Tensor::zeros({Leg(2)}, {{1}, {}}), "has no charges");
}
