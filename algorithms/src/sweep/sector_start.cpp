#include "sector_start.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "treeten/support/interrupt.hpp"

#include "grown_start.hpp"

namespace treeten::detail {
namespace {

/// Branches keep as many charges as give their parent about this many states.
constexpr double sector_start_states = 256;
constexpr double most_branch_charges = 48;
constexpr Index most_sector_start_states = 1024;

/// The `count` charges nearest to one.
Charges nearest(Charges charges, const Charge& centre, Index count) {
  std::ranges::stable_sort(charges, {}, [&](const Charge& charge) {
    const Charge offset = charge - centre;
    double distance = std::popcount(offset.parities);
    for (const std::int32_t number : offset.numbers) distance += std::abs(number);
    return distance;
  });
  charges.resize(std::min(std::ssize(charges), count));
  return charges;
}

}  // namespace

std::optional<TreeNetwork> sector_start(const NetworkOperator& h, const SectorSpace& space,
                                        RandomStream& random) {
  const Tree& tree = h.tree();
  const std::vector<Tensor> means = mean_couplings(h, tree.root());
  // The charges that are kept surround those of a basis state, so some of them add up.
  const Charges drawn = space.draw(random);
  std::vector<Legs> rows(tree.node_count());
  std::vector<Network> couplings(tree.node_count());
  for (Node node = 0; node < tree.node_count(); ++node) {
    for (const Index site : tree.variables_at(node)) rows[node].push_back(space.sites()[site]);
    for (const Tensor& factor : h.factors(node, space.sites())) couplings[node].add(factor);
  }
  const auto is_too_large = [&](Node node) {
    return rows[node].empty() || entry_count(sizes_of(rows[node])) > most_sector_start_states;
  };
  std::vector<Tensor> tensors(tree.node_count(), Tensor({}));
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    check_for_interrupt();
    if (is_too_large(down->to)) return std::nullopt;
    Network& own = couplings[down->to];
    Network averaged = own;
    const Leg& above = means[down->edge].legs().front();
    Node holder = 0;
    while (!own.tensor(holder).has(above)) ++holder;
    averaged.add(means[down->edge].in_blocks({{-own.tensor(holder).direction(above)}, {}}));
    const auto siblings =
        static_cast<double>(tree.graph().degree(down->from) - (down->from == tree.root() ? 0 : 1));
    double states = 1;
    for (const Index site : tree.variables_at(down->from))
      states *= static_cast<double>(h.sizes()[site]);
    const Index count = std::lround(
        std::clamp(std::pow(sector_start_states / states, 1 / siblings), 2.0, most_branch_charges));
    const Tensor matrix = contract(averaged);
    if (!matrix.is_block_sparse() || matrix.flow().total != Charge()) return std::nullopt;
    const Tensor kept = lowest_by_sector(matrix, rows[down->to], [&](Charges all) {
      return nearest(std::move(all), drawn[down->edge], count);
    });
    tensors[down->to] = with_noise(kept, random);
    rows[down->from].push_back(kept.legs().back());
    own.add(kept);
    own.add(kept.bra());
    couplings[down->from].add(contract(std::exchange(own, {})));
  }
  const Node top = tree.root();
  if (is_too_large(top)) return std::nullopt;
  const Tensor lowest = lowest_by_sector(contract(couplings[top]), rows[top],
                                         [&](const Charges&) { return Charges{space.total()}; });
  const Tensor closing = Tensor::random({lowest.legs().back()}, {{1}, space.total()}, random);
  tensors[top] = with_noise(lowest * closing, random);
  TreeNetwork start(tree, space.sites(), tensors);
  start.normalize(top);
  return start;
}

}  // namespace treeten::detail
