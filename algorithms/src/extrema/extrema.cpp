#include "treeten/extrema.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <set>

#include "treeten/detail/gauge.hpp"
#include "treeten/message_cache.hpp"

#include "../checks.hpp"
#include "beam.hpp"

namespace treeten {
namespace {

using detail::Positions;

constexpr Index most_descent_sweeps = 20;
constexpr Index grid_points_per_function = 4;
/// This many of the grid's local minima are followed off the grid.
constexpr Index refined_points = 16;
constexpr Index most_gradient_steps = 500;

/// Moves each row one site at a time to a local minimum, and returns the entries there.
Vector descend_by_sites(const TreeNetwork& u, Positions& positions) {
  const Tree& tree = u.tree();
  const Leg rows(positions.rows());
  const auto around = [&](Node node, MessageCache<std::optional<Tensor>>::Inbox inbox, Index open) {
    Network parts;
    parts.add(u.tensor(node));
    parts.add({{rows}, Array({rows.size()}, Vector::Ones(rows.size()))});
    for (const Index site : tree.variables_at(node)) {
      if (site == open) continue;
      Tensor units({rows, u.sites()[site]});
      for (Index k = 0; k < rows.size(); ++k)
        units.entries()[k * u.sites()[site].size() + positions(k, site)] = 1;
      parts.add(std::move(units));
    }
    for (const auto* message : inbox) {
      if (message != nullptr) parts.add(message->value());
    }
    return parts;
  };
  MessageCache<std::optional<Tensor>> messages(
      tree.graph(), [&](const Arc& arc, auto inbox, std::optional<Tensor>& out) {
        out = contract(around(arc.from, inbox, -1), {rows, u.bonds()[arc.edge]});
      });
  Vector values(rows.size());
  bool has_moved = true;
  const auto visit = [&](Node node, Edge /*arrival*/) {
    for (const Index site : tree.variables_at(node)) {
      const Leg& leg = u.sites()[site];
      const Matrix fibres = contract(around(node, messages.inbox(node), site), {rows, leg})
                                .array()
                                .entries()
                                .reshaped(leg.size(), rows.size());
      for (Index k = 0; k < rows.size(); ++k) {
        Index best = 0;
        values[k] = fibres.col(k).minCoeff(&best);
        if (!(values[k] < fibres(positions(k, site), k))) continue;
        positions(k, site) = best;
        has_moved = true;
      }
      messages.invalidate(node);
    }
  };
  for (Index count = 0; count < most_descent_sweeps && std::exchange(has_moved, false); ++count)
    walk(tree, tree.root(), {.visit = visit});
  return values;
}

/// Local minima of a real network, from searches for the entries that lie furthest from a level.
class EntrySearch {
 public:
  EntrySearch(const TreeNetwork& u, const ExtremumOptions& options) : u_(u), options_(options) {
    detail::require_at_least("width", options.width, 1);
    detail::require(!u.is_complex(),
                    "the network is complex, so it has no least or greatest entry");
    detail::require(u.tree().variable_count() > 0, "the network has no sites");
    std::vector<ComplexVector> means;
    for (const Index size : u.sizes())
      means.emplace_back(ComplexVector::Constant(size, 1 / static_cast<double>(size)));
    const double mean = TreeNetwork::product(u.tree(), means).inner(u).real();
    detail::require(std::isfinite(mean), "the network holds NaN or infinity");
    // From a level above the mean, the low entries stand out more, and their variance counts less.
    const Graph& graph = u.tree().graph();
    Node start = u.tree().root();
    for (const double height : {0.0, 0.0, 1.0, 1.0, 4.0}) {
      if (is_proven_) break;
      detail::report(options.progress, static_cast<double>(searches_++) / 5, "searching");
      if (graph.edge_count() > 0) start = graph.descent(start).back().to;
      search(mean + (height > 0 ? height * (mean - found_.begin()->first) : 0), start);
    }
    detail::report(options.progress, 1, "done");
  }

  /// Ascending.
  const std::set<std::pair<double, std::vector<Index>>>& found() const { return found_; }
  bool is_proven() const { return is_proven_; }

 private:
  void search(double level, Node start) {
    std::vector<ComplexVector> ones;
    for (const Index size : u_.sizes()) ones.emplace_back(ComplexVector::Ones(size));
    auto [positions, log_bound] = detail::beam_search(
        u_ - level * TreeNetwork::product(u_.tree(), ones), start, options_.width);
    const Vector values = descend_by_sites(u_, positions);
    for (Index k = 0; k < values.size(); ++k) {
      std::vector<Index> position(u_.sites().size());
      std::ranges::copy(positions.row(k), position.begin());
      found_.emplace(values[k], std::move(position));
    }
    is_proven_ = !(std::exp(log_bound) > std::max(0.0, level - found_.begin()->first));
  }

  const TreeNetwork& u_;
  const ExtremumOptions& options_;
  std::set<std::pair<double, std::vector<Index>>> found_;
  bool is_proven_ = false;
  Index searches_ = 0;
};

/// Dense towards the ends, as polynomials need, and with a spline's knots.
Vector search_grid(const Basis& basis) {
  Vector knots = basis.functions().breakpoints();
  if (basis.functions().is_discrete()) return knots;
  const auto [low, high] = basis.domain();
  const Index count = grid_points_per_function * basis.size() + 1;
  Vector grid(count + knots.size() - 2);
  grid << basis.domain().centre() -
              (high - low) / 2 * Eigen::ArrayXd::LinSpaced(count, 0, std::numbers::pi).cos(),
      knots.segment(1, knots.size() - 2);
  return grid.cwiseMax(low).cwiseMin(high);
}

/// Projected gradient steps with Barzilai and Borwein's lengths, each row for itself.
Extremum refined_minimum(const TreeFunction& f, Matrix points) {
  Eigen::RowVectorXd lows(points.cols());
  Eigen::RowVectorXd highs(points.cols());
  Eigen::RowVectorXd widths(points.cols());
  for (Index i = 0; i < points.cols(); ++i) {
    const Basis& basis = f.space().basis(i);
    lows[i] = basis.domain().low;
    highs[i] = basis.domain().high;
    widths[i] = basis.functions().is_discrete() ? 0 : basis.domain().width();
  }
  const auto slopes_at = [&](const Matrix& at) -> Matrix {
    return f.gradient(at) * widths.asDiagonal();
  };
  Vector values = f(points);
  Matrix slopes = slopes_at(points);
  Vector lengths = 0.01 / (slopes.rowwise().norm().array() + std::numeric_limits<double>::min());
  for (Index step = 0; step < most_gradient_steps; ++step) {
    Matrix trials = points - lengths.asDiagonal() * slopes * widths.asDiagonal();
    for (auto row : trials.rowwise()) row = row.cwiseMax(lows).cwiseMin(highs);
    if (trials == points) break;
    const Vector trial_values = f(trials);
    const Matrix trial_slopes = slopes_at(trials);
    for (Index k = 0; k < points.rows(); ++k) {
      if (!(trial_values[k] < values[k])) {
        lengths[k] /= 4;
        continue;
      }
      const Eigen::RowVectorXd move =
          (trials.row(k) - points.row(k)).cwiseQuotient(widths.cwiseMax(1e-300));
      const double curvature = move.dot(trial_slopes.row(k) - slopes.row(k));
      lengths[k] = curvature > 0 ? move.squaredNorm() / curvature : 4 * lengths[k];
      points.row(k) = trials.row(k);
      values[k] = trial_values[k];
      slopes.row(k) = trial_slopes.row(k);
    }
  }
  Index best = 0;
  const double least = values.minCoeff(&best);
  return {least, points.row(best).transpose()};
}

}  // namespace

ExtremeEntry minimum(const TreeNetwork& u, const ExtremumOptions& options) {
  const TreeNetwork plain = u.reordered({}).without_charges();
  const EntrySearch search(plain, options);
  return {search.found().begin()->first, search.found().begin()->second, search.is_proven()};
}

ExtremeEntry maximum(const TreeNetwork& u, const ExtremumOptions& options) {
  ExtremeEntry entry = minimum(-1.0 * u, options);
  entry.value = -entry.value;
  return entry;
}

Extremum minimum(const TreeFunction& f, const ExtremumOptions& options) {
  std::vector<Vector> grids;
  std::vector<Matrix> values;
  for (const Basis& basis : f.space().bases())
    values.emplace_back(basis.values(grids.emplace_back(search_grid(basis))).transpose());
  std::vector<Array> cores = f.cores();
  detail::transform_variables(f.tree(), cores, values);
  const TreeNetwork table(f.tree(), std::move(cores));
  const EntrySearch search(table, options);
  std::set<std::vector<Index>> starts;
  for (const auto& [value, position] : search.found()) {
    if (std::ssize(starts) < refined_points) starts.insert(position);
  }
  Matrix points(starts.size(), grids.size());
  Index row = 0;
  for (const std::vector<Index>& position : starts) {
    for (Index i = 0; i < points.cols(); ++i) points(row, i) = grids[i][position[i]];
    ++row;
  }
  return refined_minimum(f, std::move(points));
}

Extremum maximum(const TreeFunction& f, const ExtremumOptions& options) {
  Extremum extremum =
      minimum(TreeFunction::from_network(-1.0 * f.network(), f.space().bases()), options);
  extremum.value = -extremum.value;
  return extremum;
}

}  // namespace treeten
