#pragma once

#include <vector>

#include "treeten/progress.hpp"
#include "treeten/tree_function.hpp"

// These are searches. The value is that at the place returned, but a better place may exist.
namespace treeten {

struct ExtremumOptions {
  /// How many partial positions the search follows, if memory allows.
  Index width = 1024;
  ProgressCallback progress;
};

struct ExtremeEntry {
  double value = 0;
  std::vector<Index> position;
  /// Whether nothing that the search passed over could be better.
  bool is_proven = false;
};
/// The network must be real.
ExtremeEntry minimum(const TreeNetwork& u, const ExtremumOptions& options = {});
ExtremeEntry maximum(const TreeNetwork& u, const ExtremumOptions& options = {});

struct Extremum {
  double value = 0;
  Vector point;
};
/// Over the domains of the bases.
Extremum minimum(const TreeFunction& f, const ExtremumOptions& options = {});
Extremum maximum(const TreeFunction& f, const ExtremumOptions& options = {});

}  // namespace treeten
