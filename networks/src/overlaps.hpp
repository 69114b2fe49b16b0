#pragma once

#include <vector>

#include "treeten/message_cache.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::detail {

/// A bilinear form of two functions on one tree, in which each variable has a metric of its own.
/// With the Gram matrices as metrics it is the inner product.
///
///      --(f's core)--
///     |      |
///   inbox  metric
///     |      |
///      --(g's core)--
class Overlaps {
 public:
  /// The functions must outlive this object.
  Overlaps(const TreeFunction& f, const TreeFunction& g, std::vector<Matrix> metrics);
  Overlaps(const Overlaps&) = delete;
  Overlaps& operator=(const Overlaps&) = delete;

  double total() { return closed_at(f_->tree().root()); }
  /// The form with another metric for one variable. All such calls share the same messages.
  double total_with(Index variable, Matrix metric);

 private:
  /// matrix * 2^exponent
  struct ScaledMatrix {
    Matrix matrix;
    Index exponent = 0;
  };

  /// Carries f's core over to g's axes, all but an open bond, and returns an exponent.
  Index absorb(Node node, MessageCache<ScaledMatrix>::Inbox inbox, Array& core) const;
  double closed_at(Node node);

  const TreeFunction* f_;
  const TreeFunction* g_;
  std::vector<Matrix> metrics_;
  MessageCache<ScaledMatrix> cache_;
};

std::vector<Matrix> grams_of(const FunctionSpace& space);

}  // namespace treeten::detail
