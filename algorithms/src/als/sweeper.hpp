#pragma once

#include <vector>

#include "treeten/message_cache.hpp"

#include "penalty_frame.hpp"
#include "training_set.hpp"

namespace treeten::detail {

struct SweepPlan {
  double penalty_scale = 0;
  /// The relative error on held-out samples, which sets the penalty and the bar for pruning.
  double error = 0;
  bool prune = false;
  bool grow = false;
};

/// Runs ALS sweeps on a training set. Between sweeps the centre is the root.
class Sweeper {
 public:
  /// The samples and the options must outlive the sweeper.
  Sweeper(const TreeFunction& start, const DistributedSamples& training,
          const RegressionOptions& options, const Damping& damping = {});
  Sweeper(const Sweeper&) = delete;
  Sweeper& operator=(const Sweeper&) = delete;

  void restart_from(const TreeFunction& f);
  void solve_root(const SweepPlan& plan) { visit(tree_.root(), -1, plan); }
  /// Solves every core once, on the tour's first visit to its node.
  void sweep(const SweepPlan& plan);

  TreeFunction function() const { return frame_.function_of(cores_); }
  const TrainingSet& data() const { return data_; }
  /// That of the last local solve.
  double penalty() const { return penalty_; }

 private:
  /// The mean squared error that each parameter takes away by fitting noise alone.
  double noise_per_parameter(const SweepPlan& plan) const;
  double target_mean_square() const { return target_variance_ + offset_ * offset_; }
  void update_penalty(const Array& core, const Array& prior, const SweepPlan& plan);
  void count_parameters();
  void changed(const Arc& arc);
  void visit(Node node, Edge arrival, const SweepPlan& plan);
  void adapt_bonds(Node node, Edge arrival, const SweepPlan& plan);
  Array outer_product_of_ones(Node node, MessageCache<Vector>::Inbox inbox) const;

  const RegressionOptions* options_;
  PenaltyFrame frame_;
  const Tree& tree_;
  std::vector<Index> rank_limits_;
  std::vector<Array> cores_;
  TrainingSet data_;
  /// The coordinates of the constant 1 in the functions behind each arc.
  MessageCache<Vector> ones_;
  /// The penalty pulls towards this constant.
  double offset_ = 0;
  /// The weighted mean square of the targets less the offset.
  double target_variance_ = 0;
  double penalty_ = 0;
  Index parameter_count_ = 0;
  RandomStream random_;
};

}  // namespace treeten::detail
