#include "chains.hpp"

#include <algorithm>
#include <numeric>

#include "treeten/error.hpp"

namespace treeten::hjb {

Chain validated(Chain chain) {
  using treeten::detail::require;
  const std::string& name = chain.name;
  const Index count = chain.values.size();
  require(count >= 2 && chain.values.allFinite(), "the chain '{}' needs two or more finite values",
          name);
  const bool has_rates = chain.rates.size() > 0;
  require(has_rates != (chain.transitions.size() > 0),
          "the chain '{}' needs one of transitions and rates", name);
  Matrix& moves = has_rates ? chain.rates : chain.transitions;
  const std::string_view key = has_rates ? "rates" : "transitions";
  require(moves.rows() == count && moves.cols() == count && moves.allFinite(),
          "the {} of the chain '{}' must be {} rows of {} finite numbers: one for each value", key,
          name, count, count);
  for (Index row = 0; row < count; ++row) {
    const double sum = moves.row(row).sum();
    if (has_rates) {
      const double own = std::exchange(moves(row, row), 0);
      require(own == 0 || std::abs(sum) <= probability_rounding * -own,
              "row {} of the rates of the chain '{}' has {} on the diagonal; write 0, or minus the "
              "sum of the others",
              row + 1, name, own);
    }
    require(moves.row(row).minCoeff() >= 0,
            "row {} of the {} of the chain '{}' has the negative {}", row + 1, key, name,
            moves.row(row).minCoeff());
    require(
        has_rates || std::abs(sum - 1) <= probability_rounding,
        "row {} of the transitions of the chain '{}' sums to {:.7g}; its probabilities must sum "
        "to 1",
        row + 1, name, sum);
    // Sums that are exact to rounding stay, so that a second validation changes nothing.
    if (!has_rates && std::abs(sum - 1) > 1e-12) moves.row(row) /= sum;
  }
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index i) { return chain.values[i]; });
  chain.values = chain.values(order).eval();
  moves = moves(order, order).eval();
  require(std::adjacent_find(chain.values.begin(), chain.values.end()) == chain.values.end(),
          "the chain '{}' has a value twice; number its regimes, and use the number in formulas",
          name);
  return chain;
}

}  // namespace treeten::hjb
