#include "tabulation.hpp"

#include <algorithm>
#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::next_position;

/// Knots, and the backups at their nodes, which are infinite where the model is undefined, and NaN
/// where paths have ended.
struct Grid {
  std::vector<Vector> knots;
  Array values;
};

/// Even cells over the box and the bulk of the samples, and then cells that double in width. They
/// end where the samples end, as the model may have a pole just beyond.
Vector first_knots_along(Interval box, const Vector& samples, Index count) {
  const Interval bulk{std::min(box.low, quantile(samples, tuning::tail_share)),
                      std::max(box.high, quantile(samples, 1 - tuning::tail_share))};
  const Vector even = Vector::LinSpaced(count, bulk.low, bulk.high);
  std::vector<double> knots(even.begin() + 1, even.end() - 1);
  const auto go_out = [&](double from, double end, double width) {
    while ((end - from) / width > 0.5) {
      knots.push_back(from);
      from += width;
      width *= 2;
    }
    knots.push_back(end);
  };
  go_out(bulk.low, std::min(box.low, samples.minCoeff()), even[0] - even[1]);
  go_out(bulk.high, std::max(box.high, samples.maxCoeff()), even[1] - even[0]);
  std::ranges::sort(knots);
  return Vector::Map(knots.data(), std::ssize(knots));
}

/// All whole numbers over the box and the samples if they are few, and else the knots rounded.
Vector whole_knots(const Vector& knots, double most) {
  const double low = std::round(knots.minCoeff());
  const double high = std::round(knots.maxCoeff());
  if (high - low < most)
    return Vector::LinSpaced(static_cast<Index>(high - low) + 1, low, high).array().round();
  Vector rounded = knots.array().round();
  return rounded.head(std::unique(rounded.begin(), rounded.end()) - rounded.begin());
}

std::vector<Vector> first_knots(const Problem& problem, const Matrix& training, Index most_nodes) {
  const double affordable = std::pow(most_nodes, 1 / static_cast<double>(training.cols()));
  const Index count = std::clamp(static_cast<Index>(affordable / 2), ValueTable::least_knots,
                                 tuning::most_first_knots);
  std::vector<Vector> knots;
  for (Index i = 0; i < training.cols(); ++i) {
    const Chain* chain = chain_of(problem, i);
    knots.push_back(chain != nullptr
                        ? chain->values
                        : first_knots_along(problem.state_box[i], training.col(i), count));
    if (chain == nullptr && is_discrete_state(problem, i)) {
      const double in_box = std::min(tuning::knots_worth_a_table, value_count(problem, i));
      knots.back() =
          whole_knots(knots.back(), std::max(1.5 * in_box, std::min(affordable, 4 * in_box)));
    }
  }
  return knots;
}

/// The grid on knots that include the old ones. Only new nodes are backed up.
Grid extended(const Grid& old, std::vector<Vector> knots, const Lookahead& lookahead) {
  const Index count = std::ssize(knots);
  Shape shape;
  std::vector<std::vector<Index>> old_places(count);
  for (Index axis = 0; axis < count; ++axis) {
    shape.push_back(knots[axis].size());
    Index place = 0;
    for (const double knot : knots[axis])
      old_places[axis].push_back(!old.knots.empty() && old.knots[axis][place] == knot ? place++
                                                                                      : -1);
  }
  Grid grid{std::move(knots), Array(shape)};
  Matrix nodes(grid.values.size(), count);
  std::vector<Index> missing;
  Shape position(shape.size(), 0);
  Shape old_position = position;
  for (Index node = 0; node < nodes.rows(); ++node, next_position(position, shape)) {
    for (Index axis = 0; axis < count; ++axis) {
      nodes(node, axis) = grid.knots[axis][position[axis]];
      old_position[axis] = old_places[axis][position[axis]];
    }
    if (std::ranges::min(old_position) < 0) {
      missing.push_back(node);
    } else {
      grid.values.entries()[node] = old.values.at(old_position);
    }
  }
  const Integrator& integrator = lookahead.backup().integrator();
  const Vector levels = stop_levels(integrator.problem(), integrator.times().low, nodes);
  if ((levels.array() < 0).any()) {
    grid.values.entries()(rows_where(levels.array() >= 0)).setConstant(std::nan(""));
    std::erase_if(missing, [&](Index node) { return levels[node] >= 0; });
  }
  grid.values.entries()(missing) = lookahead.decide(nodes(missing, Eigen::all)).values;
  return grid;
}

/// A backup asks for the value only where paths go on. Past the stop it is continued, straight for
/// two layers and then level, as the stop cost would put a kink or a jump into the cells between.
Array continued_past_stop(const Grid& grid) {
  Array values = grid.values;
  auto entries = values.entries();
  std::vector<Index> open = rows_where(entries.array().isNaN());
  for (Index layer = 0, filled = 1; filled > 0; ++layer) {
    const Vector before = entries;
    filled = static_cast<Index>(std::erase_if(open, [&](Index node) {
      double sum = 0;
      double weight = 0;
      for (Index axis = 0, stride = values.size(); axis < values.order(); ++axis) {
        stride /= values.extent(axis);
        const Vector& knots = grid.knots[axis];
        const Index place = node / stride % knots.size();
        const auto is_known = [&](Index way) {
          return place + way >= 0 && place + way < knots.size() &&
                 std::isfinite(before[node + way * stride]);
        };
        for (const Index way : {-1, 1}) {
          if (!is_known(way)) continue;
          const double gap = knots[place + way] - knots[place];
          double guess = before[node + way * stride];
          const auto slope = [&](Index from) {
            return (before[node + (from + way) * stride] - before[node + from * stride]) /
                   (knots[place + from + way] - knots[place + from]);
          };
          if (layer < 2 && is_known(2 * way) && is_known(3 * way)) {
            // A slope counts as far as the next one agrees, so that no cliff is continued.
            const double next = 2 * slope(2 * way);
            guess -= gap * std::clamp(slope(way), std::min(0.0, next), std::max(0.0, next));
          }
          // The shorter the way, the better the guess.
          const double share = std::pow((knots[knots.size() - 1] - knots[0]) / gap, 2);
          sum += share * guess;
          weight += share;
        }
      }
      if (weight > 0) entries[node] = sum / weight;
      return weight > 0;
    }));
  }
  return values;
}

/// Layer by layer, an undefined node gets its neighbours' highest value and some more, which keeps
/// the policy away without a jump that cubics would ring at.
Array with_gaps_filled(Array values, double rise) {
  auto entries = values.entries();
  for (Vector before; !entries.allFinite() && entries.array().isFinite().any();) {
    before = entries.array().isFinite().select(entries, -HUGE_VAL);
    for (Index node = 0; node < values.size(); ++node) {
      if (std::isfinite(before[node])) continue;
      double highest = -HUGE_VAL;
      for (Index axis = 0, stride = values.size(); axis < values.order(); ++axis) {
        stride /= values.extent(axis);
        const Index place = node / stride % values.extent(axis);
        if (place > 0) highest = std::max(highest, before[node - stride]);
        if (place + 1 < values.extent(axis)) highest = std::max(highest, before[node + stride]);
      }
      entries[node] = highest + rise;
    }
  }
  return values;
}

std::shared_ptr<const ValueTable> table_of(const Grid& grid, const Problem& problem,
                                           const ErrorScale& error_scale) {
  return std::make_shared<const ValueTable>(
      grid.knots, with_gaps_filled(continued_past_stop(grid), error_scale.spread()),
      discrete_axes(problem));
}

/// Per axis and cell, the weighted mean squared error that it causes at the training states.
std::vector<Vector> errors_by_cell(const ValueTable& table, const Pilot& pilot,
                                   const Vector& pilot_values, const Matrix& training) {
  std::vector<Vector> sums;
  for (const Vector& knots : table.knots()) sums.emplace_back(Vector::Zero(knots.size() - 1));
  const auto add = [&](const Matrix& states, const Matrix& errors, const Vector& weights) {
    const Vector shares = weights / weights.sum();
    for (Index axis = 0; axis < states.cols(); ++axis) {
      for (Index row = 0; row < states.rows(); ++row) {
        if (shares[row] > 0)
          sums[axis][table.cell_of(axis, states(row, axis))] +=
              shares[row] * errors(row, axis) * errors(row, axis);
      }
    }
  };
  add(training, table.errors(training), pilot.error_scale.weights(table(training)));
  // True residuals show what falls between the knots altogether.
  const Vector residuals = (table(pilot.states) - pilot_values) / training.cols();
  add(pilot.states, residuals.replicate(1, training.cols()),
      pilot.error_scale.weights(pilot_values));
  return sums;
}

/// A rare state's error goes into the mean cost in proportion to its probability.
void add_tail_errors(const ValueTable& table, const WeightedStates& tails,
                     std::vector<Vector>& sums) {
  const Matrix errors = tails.weights.asDiagonal() * table.errors(tails.states).cwiseAbs();
  for (Index axis = 0; axis < errors.cols(); ++axis) {
    Vector shares = Vector::Zero(sums[axis].size());
    for (Index row = 0; row < errors.rows(); ++row)
      shares[table.cell_of(axis, tails.states(row, axis))] += errors(row, axis);
    sums[axis] += shares.sum() * shares;
  }
}

/// Halves the cells with the largest errors for their cost, as far as the budget goes. A much wider
/// neighbour goes first, as it would spoil the slopes.
std::vector<Vector> refined(const Problem& problem, const std::vector<Vector>& knots,
                            const std::vector<Vector>& errors, Index most_nodes) {
  struct Cell {
    double worth = 0;
    Index axis = 0;
    Index place = 0;
  };
  std::vector<Cell> cells;
  std::vector<std::vector<double>> finer;
  double nodes = 1;
  for (Index axis = 0; axis < std::ssize(knots); ++axis) {
    const Vector& each = knots[axis];
    const Vector widths = each.tail(each.size() - 1) - each.head(each.size() - 1);
    Vector worths = errors[axis] * each.size();
    const auto pass_on = [&](Index from, Index to) {
      if (widths[to] > 3 * widths[from]) worths[to] = std::max(worths[to], 1.01 * worths[from]);
    };
    for (Index i = 1; i < widths.size(); ++i) pass_on(i - 1, i);
    for (Index i = widths.size() - 1; i > 0; --i) pass_on(i, i - 1);
    const bool is_discrete = is_discrete_state(problem, axis);
    for (Index i = 0; i < widths.size() && chain_of(problem, axis) == nullptr; ++i) {
      if (is_discrete
              ? widths[i] > 1
              : widths[i] > tuning::least_cell *
                                std::max(std::abs(each[i]), widths.sum() * tuning::least_cell))
        cells.push_back({worths[i], axis, i});
    }
    finer.emplace_back(each.begin(), each.end());
    nodes *= static_cast<double>(each.size());
  }
  std::ranges::stable_sort(cells, std::greater(), &Cell::worth);
  for (const auto& [worth, axis, place] : cells) {
    nodes *= 1 + 1 / static_cast<double>(finer[axis].size());
    if (worth <= tuning::refined_share * cells.front().worth ||
        nodes > static_cast<double>(most_nodes))
      break;
    const double middle = (knots[axis][place] + knots[axis][place + 1]) / 2;
    finer[axis].push_back(is_discrete_state(problem, axis) ? std::round(middle) : middle);
  }
  std::vector<Vector> result;
  for (std::vector<double>& each : finer) {
    std::ranges::sort(each);
    result.emplace_back(Vector::Map(each.data(), std::ssize(each)));
  }
  return result;
}

}  // namespace

std::shared_ptr<const ValueTable> tabulate(const Lookahead& lookahead, const Pilot& pilot,
                                           const Matrix& training, const WeightedStates* tails,
                                           Index most_nodes) {
  // The pilot's actions are those of this search, unless it has since taken the rule for the tails.
  const Vector pilot_values = tails != nullptr
                                  ? lookahead.decide(pilot.states).values
                                  : Vector(pilot.best.values.array().isFinite().select(
                                        lookahead.q(pilot.states, pilot.best.actions), HUGE_VAL));
  Matrix covered(training.rows() + (tails != nullptr ? tails->states.rows() : 0), training.cols());
  covered.topRows(training.rows()) = training;
  if (tails != nullptr) covered.bottomRows(tails->states.rows()) = tails->states;
  const Problem& problem = lookahead.backup().problem();
  Grid grid = extended({}, first_knots(problem, covered, most_nodes), lookahead);
  // What is left when four times the nodes do not help is the search's own roughness.
  std::pair<Index, double> milestone{0, HUGE_VAL};
  for (;;) {
    auto table = table_of(grid, problem, pilot.error_scale);
    std::vector<Vector> errors = errors_by_cell(*table, pilot, pilot_values, training);
    if (tails != nullptr) add_tail_errors(*table, *tails, errors);
    double total = 0;
    for (const Vector& each : errors) total += each.sum();
    // A table whose work is small beside that of its training states costs next to nothing, so it
    // aims lower.
    const Index work =
        std::max<Index>(1, lookahead.plan().search_pairs) * lookahead.plan().scheme.noise_steps;
    const double smallness =
        static_cast<double>(8 * work * grid.values.size()) / static_cast<double>(training.rows());
    if (std::sqrt(total) <= std::min(1.0, smallness * smallness) * pilot.error_scale.bias())
      return table;
    if (total < milestone.second / 2) milestone = {grid.values.size(), total};
    if (grid.values.size() > 4 * milestone.first) return table;
    std::vector<Vector> finer = refined(problem, grid.knots, errors, most_nodes);
    if (std::ranges::equal(finer, grid.knots, {}, &Vector::size, &Vector::size)) return table;
    grid = extended(grid, std::move(finer), lookahead);
  }
}

std::shared_ptr<const ValueTable> tabulate_on(std::vector<Vector> knots, const Lookahead& lookahead,
                                              const ErrorScale& error_scale) {
  return table_of(extended({}, std::move(knots), lookahead), lookahead.backup().problem(),
                  error_scale);
}

}  // namespace treeten::hjb
