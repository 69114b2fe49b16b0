#pragma once

#include <optional>
#include <vector>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::detail {

/// What a table's columns allow as bases: Legendre polynomials on the range of each, or, where
/// most entries crowd into a small part of the range, polynomials of a logarithm that spreads them.
/// A category has a function per label.
class Columns {
 public:
  Columns(const DistributedRows& points, const Names& names, const Categories& categories);

  bool is_crowded(Index variable) const { return !columns_[variable].stretched_edges.empty(); }

  /// The degree is lowered to the least that can take any values at the column's distinct entries.
  Basis basis(Index variable, Index degree, bool stretched, Tails tails = Tails::constant) const;
  FunctionSpace space(Tree tree, const std::vector<Index>& degrees,
                      const std::vector<bool>& stretched) const;

  /// The same function where degrees rise, and its projection on the points where they fall.
  TreeFunction with_degrees(const TreeFunction& f, const std::vector<Index>& degrees,
                            const DistributedRows& points) const;

 private:
  struct Column {
    Interval interval;
    Index distinct = 1;
    /// Equal steps of the logarithm, or none.
    std::vector<double> stretched_edges;
    std::optional<Basis> category = {};
  };

  std::vector<Column> columns_;
};

std::vector<Index> degrees_of(const TreeFunction& f);
std::vector<bool> stretches_of(const TreeFunction& f);

}  // namespace treeten::detail
