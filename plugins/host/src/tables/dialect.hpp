#pragma once

#include "records.hpp"

namespace treeten::detail {

struct Dialect {
  char delimiter = no_delimiter;
  /// The number of cells that most rows have.
  std::size_t width = 1;
};

/// The delimiter that a first line "sep=;" declares, or else the one that gives the most rows one
/// width. Blanks serve only where no other delimiter does.
Dialect dialect_of(const TextSource& text);

}  // namespace treeten::detail
