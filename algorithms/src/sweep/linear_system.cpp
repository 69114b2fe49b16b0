#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/local_solvers.hpp"
#include "treeten/sweep.hpp"

#include "job.hpp"
#include "preconditioner.hpp"

namespace treeten {
namespace {

/// Early sweeps need only be this much finer than the residual that they meet.
constexpr double working_precision = 0.02;
/// The residual has stalled if this many sweeps fail to lower it by a fifth.
constexpr Index system_patience = 4;
/// Above this, a stall is not put down to rounding.
constexpr double rounding_residual = 1e-6;
/// A vector that the matrix shrinks to this share of its typical size shows that it is singular.
constexpr double singular_share = 1e-7;

/// The most real unknowns of a system that is solved as a dense one.
constexpr double most_dense_unknowns = 8192;
constexpr double most_dense_condition = 1e12;

struct Attempt {
  TreeNetwork solution;
  double residual = 1;
  SweepStop stop = SweepStop::sweep_limit;
};

/// Galerkin's condition on each tensor in turn, for b of norm one. `judge` gives the true residual.
Attempt galerkin_sweeps(const NetworkOperator& a, const TreeNetwork& b,
                        const std::function<double(const TreeNetwork&)>& judge,
                        const SweepOptions& options, detail::SweepJob& job) {
  const double size = a.typical_size();
  TreeNetwork start = b;
  start.truncate({0.01, options.max_rank});
  Sweep sweep(1 / size * start, options.seed);
  const auto local_matrix = sweep.track(a);
  const auto local_side = sweep.track(b);
  Attempt best{0.0 * start};
  // Until a local problem shows otherwise.
  bool is_definite = a.is_hermitian();
  double seen = 1;
  double least_seen = HUGE_VAL;
  double goal = options.tolerance / 2;
  for (Index count = 1, idle = 0; count <= options.max_sweeps; ++count) {
    const double aim = std::max(goal, working_precision * std::min(seen, least_seen)) /
                       detail::root_of_bonds(a.tree());
    const TruncationOptions cut{aim / std::max(1.0, size * sweep.centre().norm()),
                                options.max_rank};
    seen = 0;
    sweep.run(
        [&](const Tensor& centre) {
          job.beat();
          const LocalOperator matrix = local_matrix();
          detail::DiagonalPreconditioner diagonal(matrix);
          const LocalOptions wanted{
              .tolerance = aim / 2,
              .reduction = working_precision / 10,
              .preconditioner = [&](const Tensor& r, double) { return diagonal.solve(r); }};
          const Tensor side = local_side();
          auto local =
              is_definite ? solve_definite(std::cref(matrix), side, centre, wanted) : std::nullopt;
          is_definite = local.has_value();
          if (!local) local = solve_linear(std::cref(matrix), side, centre, wanted);
          seen = std::max(seen, local->first_residual);
          return std::move(local->solution);
        },
        {cut});
    job.count_sweep(seen, "solving");
    idle = seen < 0.8 * least_seen ? 0 : idle + 1;
    least_seen = std::min(least_seen, seen);
    // The local residuals bound the true one from below, and are far cheaper.
    if (seen > options.tolerance && idle < system_patience && count < options.max_sweeps) continue;
    TreeNetwork x = sweep.state();
    x.truncate_bonds([&](const Arc&) { return cut; });
    const bool is_capped = x.max_rank() == options.max_rank;
    if (const double residual = judge(x); residual < best.residual) best = {std::move(x), residual};
    if (idle >= system_patience) best.stop = is_capped ? SweepStop::rank_limit : SweepStop::stalled;
    if (best.residual <= options.tolerance || idle >= system_patience) break;
    goal /= 4;
  }
  return best;
}

/// Nothing if the system is too large, or singular.
std::optional<TreeNetwork> dense_solution(const NetworkOperator& a, const TreeNetwork& b,
                                          Index max_rank) {
  const Index parts = a.is_complex() ? 2 : 1;
  auto unknowns = static_cast<double>(parts);
  for (const Index size : a.sizes()) unknowns *= static_cast<double>(size);
  if (unknowns > most_dense_unknowns) return std::nullopt;
  const ComplexVector side = b.dense().complex_entries();
  const Index size = side.size();
  Matrix matrix(parts * size, parts * size);
  Matrix sides(matrix.rows(), 2 / parts);
  sides.reshaped() << side.real(), side.imag();
  if (const ComplexMatrix whole = a.dense(); a.is_complex()) {
    matrix << whole.real(), -whole.imag(), whole.imag(), whole.real();
  } else {
    matrix = whole.real();
  }
  const auto solved = detail::solve_square(std::move(matrix), sides, most_dense_condition);
  if (!solved) return std::nullopt;
  ComplexVector x(size);
  x.real() = solved->reshaped().head(size);
  x.imag() = solved->reshaped().tail(size);
  return TreeNetwork::from_dense(b.tree(), Tensor::from_entries(b.sites(), x), {0, max_rank});
}

SweepResult solve_plain(const NetworkOperator& a, const TreeNetwork& b,
                        const SweepOptions& options) {
  detail::SweepJob job(options);
  const double size = detail::checked_size(a);
  detail::require(size > 0, "the system is singular: its matrix is zero");
  TreeNetwork side = b;
  const double logarithm = detail::normalize_input(side, "the right side");
  if (!std::isfinite(logarithm)) return {0.0 * b, job.summary(0, SweepStop::tolerance_met)};

  const auto judge = [&](const TreeNetwork& x) { return (a * x - side).norm(); };
  Attempt best = galerkin_sweeps(a, side, judge, options, job);
  // Inside a spectrum, iterations need about as many products as there are unknowns.
  if (best.residual > options.tolerance && best.stop != SweepStop::sweep_limit) {
    if (auto x = dense_solution(a, side, options.max_rank)) {
      if (const double residual = judge(*x); residual < best.residual)
        best = {std::move(*x), residual, best.stop};
    }
  }
  // The projections of an indefinite matrix can be singular. Those of a'a are not, unless a is.
  if (best.residual > std::max(options.tolerance, rounding_residual) &&
      best.stop != SweepStop::rank_limit && options.max_sweeps > system_patience) {
    const NetworkOperator adjoint = 1 / size * a.adjoint();
    const NetworkOperator normal = (adjoint * a).truncated();
    TreeNetwork normal_side = adjoint * side;
    if (const double scale = normal_side.norm(); scale > singular_share) {
      normal_side.normalize(a.tree().root());
      Attempt other = galerkin_sweeps(1 / scale * normal, normal_side, judge, options, job);
      if (other.residual < best.residual * (1 + singular_share)) best = std::move(other);
    }
    const double pull = (adjoint * (a * best.solution - side)).norm();
    detail::require(
        best.residual <= std::max(options.tolerance, rounding_residual) ||
            pull > singular_share * best.residual,
        "the system is singular: {:.2g} of the right side lies outside the matrix's range",
        best.residual);
  }
  best.solution.scale_by_exp(logarithm);
  return {std::move(best.solution), job.summary(best.residual, best.stop)};
}

}  // namespace

SweepResult solve(const NetworkOperator& a, const TreeNetwork& b, const SweepOptions& options) {
  const detail::StoredOperands stored(a, b);
  // The preconditioner needs dense tensors.
  SweepResult result = solve_plain(stored.h, stored.u.without_charges(), options);
  if (b.is_block_sparse())
    result.network = result.network.with_charges(b.sites()).value_or(result.network);
  return {std::move(result.network).stored_in(stored.fermions), result.summary};
}

}  // namespace treeten
