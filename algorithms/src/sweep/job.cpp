#include "job.hpp"

#include <algorithm>
#include <cmath>

#include "../checks.hpp"

namespace treeten {

std::string_view to_string(SweepStop stop) {
  switch (stop) {
    case SweepStop::tolerance_met:
      return "tolerance met";
    case SweepStop::rank_limit:
      return "rank limit";
    case SweepStop::stalled:
      return "stalled";
    case SweepStop::sweep_limit:
      return "sweep limit";
    case SweepStop::starts_disagree:
      return "starts disagree";
  }
  return "unknown";
}

namespace detail {

SweepJob::SweepJob(const SweepOptions& options) : options_(&options) {
  require(options.tolerance > 0 && options.tolerance < 1,
          "tolerance is {}; it must be between 0 and 1", options.tolerance);
  require_at_least("max_rank", options.max_rank, 1);
  require_at_least("max_sweeps", options.max_sweeps, 1);
  report(options.progress, latest_.fraction, latest_.message);
}

void SweepJob::count_sweep(double error, std::string_view doing) {
  count_sweep_at(std::log(error) / std::log(options_->tolerance),
                 fmt::format("{}, sweep {}, error {:.1e}", doing, sweeps_ + 1, error));
}

void SweepJob::count_sweep_at(double fraction, std::string message) {
  ++sweeps_;
  latest_ = {std::min(0.99, std::max(latest_.fraction, fraction)), std::move(message)};
  report(options_->progress, latest_.fraction, latest_.message);
}

void SweepJob::beat() {
  if (Clock::now() - last_beat_ < std::chrono::milliseconds(200)) return;
  last_beat_ = Clock::now();
  report(options_->progress, latest_.fraction, latest_.message);
}

SweepSummary SweepJob::summary(double error, SweepStop otherwise) const {
  report(options_->progress, 1, "done");
  return summary_so_far(error, otherwise);
}

SweepSummary SweepJob::summary_so_far(double error, SweepStop otherwise) const {
  return {error <= options_->tolerance ? SweepStop::tolerance_met : otherwise, error, sweeps_,
          std::chrono::duration<double>(Clock::now() - start_).count()};
}

StoredOperands::StoredOperands(const NetworkOperator& given_h, const TreeNetwork& given_u)
    : StoredOperands(matched(given_h, given_u)) {}

StoredOperands::StoredOperands(std::pair<NetworkOperator, TreeNetwork> both)
    : h(both.first.as_stored()),
      u(std::move(both.second).stored_in({})),
      fermions(both.first.fermions()) {}

double root_of_bonds(const Tree& tree) {
  return std::sqrt(std::max<Index>(1, tree.graph().edge_count()));
}

namespace {

void require_finite_network(const TreeNetwork& u, std::string_view what) {
  for (Node node = 0; node < u.tree().node_count(); ++node)
    require(std::isfinite(u.tensor(node).norm()), "{} holds NaN or infinity at node {}", what,
            node);
}

}  // namespace

double normalize_input(TreeNetwork& u, std::string_view what) {
  require_finite_network(u, what);
  return u.normalize(u.tree().root());
}

double checked_size(const NetworkOperator& h) {
  require_finite_network(h.pieces(), "the operator");
  return h.typical_size();
}

double spread_of(const NetworkOperator& h) {
  return (h - NetworkOperator(h.tree(), h.sizes(), {{h.mean(), {}}})).typical_size();
}

}  // namespace detail
}  // namespace treeten
