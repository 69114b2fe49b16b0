#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fit_task.hpp"

namespace treeten::detail {

/// The account of the sweeps that one or more searches spend, and of the progress that they make.
class Effort {
 public:
  Effort(std::optional<Index> max_sweeps, ProgressCallback progress);

  Index sweeps() const { return sweeps_; }
  Index sweeps_left() const { return max_sweeps_ - sweeps_; }
  /// Sweeps times rows times parameters. Unlike the time, it is the same in every run.
  double work() const { return work_; }

  void count_sweep(Index rows, Index parameters);
  /// What progress reports say from now on.
  void describe(std::string state) { state_ = std::move(state); }

 private:
  Index max_sweeps_;
  ProgressCallback progress_;
  Index sweeps_ = 0;
  double work_ = 0;
  std::string state_ = "first fit";
};

/// Looks for the ranks, degrees, penalty and perhaps tree that predict one fold best.
class ModelSearch {
 public:
  /// The task, the fold and the effort must outlive the search, which leaves `reserve` sweeps.
  ModelSearch(const FitTask& task, const Fold& fold, Effort& effort, RandomStream random,
              Index reserve = 0)
      : task_(&task), fold_(&fold), effort_(&effort), random_(random), reserve_(reserve) {}

  /// Learns a tree if none is given. A given one comes back as without_link leaves it.
  Candidate run(const std::optional<Tree>& tree);
  /// Starts afresh, but with the tree and the kinds of bases of another fit.
  Candidate run_like(const TreeFunction& model);
  /// Cuts a fit to a rank and refits it.
  Candidate at_rank(const Candidate& from, Index rank);
  StopReason reason(const Candidate& best) const;

 private:
  enum class Ranks { fixed, adaptive };

  bool finished(const Candidate& best) const { return reason(best) != StopReason::stalled; }
  /// The start is returned if no sweep improves on it.
  Candidate trained(Candidate start, Index sweeps, Ranks ranks);
  Candidate pilot(const Tree& tree, const std::vector<bool>& stretched);
  Candidate with_chosen_stretches(Candidate best);
  Candidate on_guessed_tree(Candidate best);
  Candidate in_rounds(Candidate best, bool move_tree);
  Candidate converged(Candidate start);

  Candidate with_adapted_degrees(Candidate from) const;
  Candidate with_doubled_degrees(const Candidate& from) const;
  std::optional<Candidate> on_regrafted_tree(const Candidate& from) const;

  const FitTask* task_;
  const Fold* fold_;
  Effort* effort_;
  RandomStream random_;
  Index reserve_;
};

}  // namespace treeten::detail
