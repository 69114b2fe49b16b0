#pragma once

#include <vector>

#include "../policy/stage.hpp"

namespace treeten::hjb {

/// Says when paths with no horizon have been followed far enough: when little of the value is left
/// to pay, or when nothing has been paid for long.
class Fading {
 public:
  /// `share` is of what has been paid, or of the box's typical value if that is more.
  Fading(const Stage::Contents& stage, double share);

  /// Takes the mean sizes, over all paths, of a step's discounted cost and of the value after it.
  void add(double paid, double owed);
  bool owes_little() const;
  bool has_stopped_paying() const;
  bool is_over() const { return owes_little() || has_stopped_paying(); }

 private:
  double paid_since(Index step) const { return totals_.back() - totals_[step]; }
  double allowed() const { return share_ * std::max(totals_.back(), typical_); }
  Index steps() const { return std::ssize(totals_) - 1; }

  double share_;
  double typical_;
  double owed_ = HUGE_VAL;
  std::vector<double> totals_{0};
};

}  // namespace treeten::hjb
