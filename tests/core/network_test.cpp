#include "treeten/network.hpp"

#include <set>

#include <doctest/doctest.h>

#include "treeten/error.hpp"
#include "treeten/support/parallel.hpp"
#include "treeten/threads.hpp"

using namespace treeten;

namespace {

/// The entries count from 1.
Tensor counting_tensor(std::vector<Leg> legs) {
  Tensor tensor(std::move(legs));
  const Index size = tensor.array().size();
  tensor.entries() = Vector::LinSpaced(size, 1, static_cast<double>(size));
  return tensor;
}

Network counting_network(const std::vector<std::vector<Leg>>& nodes) {
  Network network;
  for (const std::vector<Leg>& legs : nodes) network.add(counting_tensor(legs));
  return network;
}

}  // namespace

TEST_CASE("legs made on several threads are distinct") {
  std::vector<std::uint64_t> ids(20'000);
  set_thread_count(2);
  for_blocks(std::ssize(ids), 1, [&](Range at) { ids[at.begin] = Leg(2).id(); });
  set_thread_count(0);
  CHECK(std::set(ids.begin(), ids.end()).size() == ids.size());
  CHECK(Leg(2, "a") != Leg(2, "a"));
}

TEST_CASE("legs match by identity, not by position or name") {
  const Leg i(2, "x");
  const Leg j(3, "x");
  const Network network = counting_network({{i, j}, {j, i}});
  CHECK(contract(network).scalar() == 1 * 1 + 2 * 3 + 3 * 5 + 4 * 2 + 5 * 4 + 6 * 6);
  CHECK(network.tensor(0).permuted({j, i}).array().at({2, 0}) == 3);
  CHECK(network.graph().edges() == std::vector<Graph::Ends>{{0, 1}, {0, 1}});
  CHECK(network.bonds() == std::vector{i, j});
}

TEST_CASE("a leg may be shared by three tensors, and kept") {
  const Leg i(3);
  const Network network = counting_network({{i}, {i}, {i}});
  CHECK(contract(network).scalar() == 1 + 8 + 27);
  CHECK(contract(network, {i}).array().entries() == Eigen::Vector3d(1, 8, 27));
  CHECK(network.graph().edges() == std::vector<Graph::Ends>{{0, 1}, {1, 2}});
}

TEST_CASE("a network of one node gives its trace, diagonal, sum or transpose") {
  const Leg i(2);
  const Leg j(3);
  CHECK(contract(counting_network({{i, i}})).scalar() == 5);
  CHECK(contract(counting_network({{i, i}}), {i}).array().entries() == Eigen::Vector2d(1, 4));
  CHECK(counting_network({{i, i}}).graph().edges() == std::vector<Graph::Ends>{{0, 0}});
  CHECK(contract(counting_network({{i, j}}), {}).scalar() == 21);
  CHECK(contract(counting_network({{i, j}}), {j, i}).array().at({1, 0}) == 2);
}

TEST_CASE("disconnected parts and bonds of size 1 give the outer product") {
  const Leg i(2);
  const Leg j(3);
  const Leg thin(1);
  for (const Network& network :
       {counting_network({{i}, {}, {j}}), counting_network({{i, thin}, {thin}, {thin, j}})}) {
    const Tensor product = contract(network);
    CHECK(product.legs() == std::vector{i, j});
    CHECK(product.array().entries() == Eigen::Vector<double, 6>(1, 2, 3, 2, 4, 6));
  }
}

TEST_CASE("a ring and a star of thousands of nodes are contracted") {
  constexpr Index count = 3000;
  const Leg hub(2);
  Leg previous = hub;
  Network ring;
  Network star;
  for (Index node = 0; node < count; ++node) {
    const Leg next = node + 1 < count ? Leg(2) : hub;
    ring.add(Tensor({previous, next}, Array({2, 2}, Eigen::Vector4d(0.9, 0.1, 0.3, 0.7))));
    star.add(Tensor({hub}, Array({2}, Eigen::Vector2d(1, 1.001))));
    previous = next;
  }
  // The eigenvalues of the ring's matrix are 1 and 0.6.
  CHECK(contract(ring).scalar() == doctest::Approx(1));
  CHECK(contract(star).scalar() == doctest::Approx(1 + std::pow(1.001, count)));
}

TEST_CASE("one plan serves a network whose tensors change") {
  const Leg i(2);
  Network network = counting_network({{i}, {i}});
  const Plan plan = plan_contraction(network.einsum({})).plan;
  CHECK(plan.run(network.operands()).at({}) == 5);
  network.replace(1, Tensor({i}, Array({2}, Eigen::Vector2d(10, 100))));
  CHECK(plan.run(network.operands()).at({}) == 210);
}

TEST_CASE("errors name the leg or node") {
  const Leg i(2, "i");
  const Network network = counting_network({{i}});
  CHECK_THROWS_WITH_AS(Leg(-1, "i"), doctest::Contains("'i' has size -1"), InputError);
  CHECK_THROWS_WITH(Tensor({i}, Array(Shape{3})),
                    "leg 'i' has size 2, but axis 0 of the array has extent 3");
  CHECK_THROWS_WITH(contract(network, {Leg(2, "i")}), doctest::Contains("'i' is on no tensor"));
  CHECK_THROWS_WITH(contract(network, {i, i}), "the output has 'i' twice");
  CHECK_THROWS_WITH(network.tensor(1), "a network of 1 nodes has no node 1");
  CHECK_THROWS_AS(network.tensor(0).scalar(), InputError);
  CHECK_THROWS_AS(counting_tensor({i, Leg(2)}).permuted({i, i}), InputError);
  CHECK_THROWS_AS(contract(Network()), InputError);
}
