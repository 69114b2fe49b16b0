#include "treeten/message_cache.hpp"

#include <numeric>

#include <doctest/doctest.h>

#include "treeten/error.hpp"

#include "support/random_graph.hpp"

using namespace treeten;

namespace {

/// Each message is the total weight of the nodes behind it.
MessageCache<Index> weight_cache(const Graph& graph, const std::vector<Index>& weights) {
  return {graph, [&weights](const Arc& arc, MessageCache<Index>::Inbox inbox, Index& out) {
            out = weights[arc.from];
            for (const Index* message : inbox) out += message != nullptr ? *message : 0;
          }};
}

Index total_at(MessageCache<Index>& cache, const std::vector<Index>& weights, Node node) {
  Index total = weights[node];
  for (const Index* message : cache.inbox(node)) total += *message;
  return total;
}

}  // namespace

TEST_CASE("messages stay right as random nodes of random trees change") {
  RandomStream random(1);
  for (Index nodes = 1; nodes < 40; ++nodes) {
    const Graph graph = testing::random_tree_graph(nodes, random);
    std::vector<Index> weights(nodes, 1);
    auto cache = weight_cache(graph, weights);
    for (int change = 0; change < 30; ++change) {
      const Node changed = random.below(nodes);
      weights[changed] = random.below(1000);
      cache.invalidate(changed);
      CHECK(total_at(cache, weights, random.below(nodes)) ==
            std::accumulate(weights.begin(), weights.end(), Index{}));
    }
  }
}

TEST_CASE("a released message comes back, and still passes on that it is outdated") {
  RandomStream random(2);
  const Graph graph = testing::random_tree_graph(30, random);
  std::vector<Index> weights(30, 1);
  auto cache = weight_cache(graph, weights);
  for (int change = 0; change < 300; ++change) {
    cache.release(graph.arcs_from(random.below(30)).front());
    const Node changed = random.below(30);
    weights[changed] = random.below(1000);
    cache.invalidate(changed);
    CHECK(total_at(cache, weights, random.below(30)) ==
          std::accumulate(weights.begin(), weights.end(), Index{}));
  }
}

TEST_CASE("a tour that changes every node costs linear work, even on a very long chain") {
  const Index nodes = 100000;
  std::vector<Graph::Ends> edges;
  for (Node node = 1; node < nodes; ++node) edges.emplace_back(node - 1, node);
  const Graph graph(nodes, edges);
  const std::vector<Index> weights(nodes, 1);
  auto cache = weight_cache(graph, weights);
  CHECK(total_at(cache, weights, 0) == nodes);
  for (const Arc& arc : graph.tour(0)) {
    cache.invalidate(arc.from);
    cache.inbox(arc.to);
  }
  CHECK(cache.update_count() == 3 * (nodes - 1));
  CHECK(cache.visit_count() <= 6 * nodes);
}

TEST_CASE("a cycle or a stray node is named where a tree is needed") {
  CHECK_THROWS_WITH_AS(detail::require_tree(Graph(3, {{0, 1}, {1, 2}, {2, 0}})),
                       doctest::Contains("bond 2 between nodes 2 and 0"), InputError);
  CHECK_THROWS_WITH_AS(detail::require_tree(Graph(3, {{0, 1}})), doctest::Contains("node 2"),
                       InputError);
}
