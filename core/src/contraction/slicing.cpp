#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "search.hpp"

namespace treeten::contraction {
namespace {

/// After each slice the order is annealed gently, for the network has changed little.
constexpr Index sweeps_per_slice = 256;
constexpr double temperature_after_slice = 0.2;

/// The index that shrinks the workspace most for the work that it repeats, if any shrinks it.
std::optional<Index> next_sliced_index(const Problem& problem, const Order& order,
                                       Index max_extent) {
  const Index count = problem.sets.index_count();
  const Index leaves = order.leaf_count();
  // Squared sizes single out the largest arrays, which set the workspace.
  std::vector<double> bulk_with(count, 0);
  std::vector<double> cost_with(count, 0);
  std::vector<Index> last_step(count, -1);
  double bulk = 0;
  const double scale = order.peak_size();
  for (Index i = 0; i < std::ssize(order.vertices); ++i) {
    const Order::Vertex& vertex = order.vertices[i];
    const bool is_root = i + 1 == std::ssize(order.vertices);
    if (!is_root && (i >= leaves || problem.private_sizes[i] > 1)) {
      const double weight = std::pow(vertex.size / scale, 2);
      bulk += weight;
      for (const Index index : vertex.indices) bulk_with[index] += weight;
    }
    if (i < leaves) continue;
    for (const Index child : vertex.children) {
      for (const Index index : order.vertices[child].indices) {
        if (std::exchange(last_step[index], i) != i) cost_with[index] += vertex.cost;
      }
    }
  }

  const double cost = order.cost();
  std::optional<Index> best;
  double best_price = std::numeric_limits<double>::infinity();
  for (Index index = 0; index < count; ++index) {
    if (bulk_with[index] == 0 || problem.sets.extent(index) > max_extent) continue;
    const auto extent = static_cast<double>(problem.sets.extent(index));
    const double gain = -std::log1p(bulk_with[index] / bulk * (1 / extent - 1));
    const double overhead =
        std::log(extent - (extent - 1) * std::min(1.0, cost_with[index] / cost));
    // Even a slice that repeats nothing makes the matrices smaller and slower.
    const double price = (overhead + 0.01 * std::log(extent)) / gain;
    if (price >= best_price) continue;
    best_price = price;
    best = index;
  }
  return best;
}

}  // namespace

std::optional<Plan> Search::sliced_to_fit(Order order) {
  const double limit = options_.memory_limit.value_or(std::numeric_limits<double>::infinity());
  const RandomStream random = RandomStream(options_.seed).fork("slices");
  const Index steps = std::max<Index>(problem_.operand_count() - 1, 1);
  Problem problem = problem_;
  std::vector<Index> sliced;
  Plan fitted = plan(order);
  while (fitted.memory() > limit) {
    const auto index =
        next_sliced_index(problem, order, options_.max_slices / fitted.slice_count());
    if (!index) return std::nullopt;
    sliced.push_back(*index);
    problem = Problem(einsum_, sliced);
    order = Order(problem, order.pairs());

    Order adapted = order;
    const Cooling cooling{
        .sweeps = std::min(sweeps_per_slice, (options_.budget - summary_.moves) / steps),
        .first_temperature = temperature_after_slice,
        .target_size = order.peak_size()};
    summary_.moves += anneal(problem, adapted, cooling, random.fork(sliced.size()), deadline_);
    if (adapted.rank(cooling.target_size) < order.rank(cooling.target_size)) {
      order = std::move(adapted);
    }
    fitted = Plan(einsum_, to_path(problem, order.pairs()), sliced);
    report(fitted.cost());
  }

  // Later slices may have made an earlier one needless.
  for (const Index index : sliced) {
    std::vector<Index> fewer = fitted.sliced();
    std::erase(fewer, index);
    const Problem loosened(einsum_, fewer);
    Plan candidate(einsum_, to_path(loosened, Order(loosened, order.pairs()).pairs()), fewer);
    if (candidate.memory() <= limit) fitted = std::move(candidate);
  }
  return fitted;
}

}  // namespace treeten::contraction
