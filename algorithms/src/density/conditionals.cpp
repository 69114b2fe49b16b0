#include "conditionals.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/detail/reduction.hpp"

#include "block_messages.hpp"

namespace treeten::detail {
namespace {

/// Progress is reported after this many blocks.
constexpr Index blocks_per_report = 128;

/// Calls visit(atom, bin) for each atom of a basis.
template <typename Visit>
void for_atoms(const Basis& basis, const Visit& visit) {
  for (const double atom : basis.functions().atoms()) {
    const Vector edges = basis.functions().breakpoints();
    const auto above = std::upper_bound(edges.begin() + 1, edges.end() - 1, atom);
    visit(atom, Interval{*(above - 1), *above});
  }
}

}  // namespace

Conditionals::Conditionals(TreeFunction function, double floor)
    : function_(std::move(function)), floor_(floor) {
  const Tree& tree = function_.tree();
  const auto visit = [&](Node node) {
    order_.insert(order_.end(), tree.variables_at(node).begin(), tree.variables_at(node).end());
  };
  visit(tree.root());
  for (const Arc& down : tree.graph().descent(tree.root())) visit(down.to);
  for (const Basis& basis : function_.space().bases()) cells_.emplace_back(basis);
}

void Conditionals::walk(Index rows, const std::function<Matrix(const Step&)>& settle,
                        Vector& negative_sums) const {
  const FunctionSpace& space = function_.space();
  BlockMessages messages(space.tree(), function_.cores());
  for (const Index variable : order_) {
    messages.show(variable, space.basis(variable).means().transpose().replicate(rows, 1));
  }
  Step step;
  for (const Index variable : order_) {
    step.variable = variable;
    step.coefficients.resize(rows, space.basis(variable).size());
    messages.open_variable(variable, step.coefficients);
    negative_sums[variable] += repair(step);
    messages.show(variable, settle(step));
  }
}

double Conditionals::repair(Step& step) const {
  const Basis& basis = function_.space().basis(step.variable);
  const Cells& cells = cells_[step.variable];
  const Index rows = step.coefficients.rows();
  // After a point in a negative lobe the total is negative too, and the ratio is still the
  // conditional. Where there is no total at all, the variable follows its basis's measure.
  const Vector totals = step.coefficients * basis.means();
  for (Index row = 0; row < rows; ++row) {
    if (std::abs(totals[row]) > std::numeric_limits<double>::epsilon()) {
      step.coefficients.row(row) *= 1 / totals[row];
    } else {
      step.coefficients.row(row) = basis.one().transpose();
    }
  }
  step.masses.noalias() = step.coefficients * cells.integrals();
  step.added = Vector::Zero(rows);
  Eigen::ArrayXd negative = Eigen::ArrayXd::Zero(rows);
  for (Index cell = 0; cell < step.masses.cols(); ++cell) {
    auto mass = step.masses.col(cell).array();
    const double least = floor_ * cells.masses()[cell];
    negative -= mass.min(0.0);
    step.added.array() += (least - mass).max(0.0);
    mass = mass.max(least);
  }
  return (negative / (1 + 2 * negative)).sum();
}

Vector Conditionals::draw(const Step& step, RandomStream& random) const {
  const Index rows = step.masses.rows();
  const Index last = step.masses.cols() - 1;
  Matrix below = step.masses;
  for (Index cell = 1; cell <= last; ++cell) below.col(cell) += below.col(cell - 1);
  Vector points(rows);
  for (Index row = 0; row < rows; ++row) {
    const auto sums = below.row(row);
    const Index cell =
        std::lower_bound(sums.begin(), sums.end() - 1, random.uniform() * sums[last]) -
        sums.begin();
    points[row] = cells_[step.variable].quantile(cell, step.coefficients, row, random.uniform());
  }
  return points;
}

Draws Conditionals::sample(Index count, const SampleOptions& options) const {
  const Index variables = function_.tree().variable_count();
  const RandomStream streams = RandomStream(options.seed).fork("sampling");
  Draws draws{Matrix(count, variables), Vector::Zero(variables)};
  constexpr Index batch = blocks_per_report * BlockMessages::block_rows;
  for (Index first = 0; first < count; first += batch) {
    const Index size = std::min(batch, count - first);
    draws.negative_shares +=
        sum_blocks(size, BlockMessages::block_rows, variables,
                   [&](Range rows, Vector& sums) {
                     RandomStream random = streams.fork(first + rows.begin);
                     const auto settle = [&](const Step& step) {
                       auto column =
                           draws.points.col(step.variable).segment(first + rows.begin, rows.size);
                       column = draw(step, random);
                       const Basis& basis = function_.space().basis(step.variable);
                       for_atoms(basis, [&](double atom, Interval bin) {
                         for (double& x : column) x = x >= bin.low && x <= bin.high ? atom : x;
                       });
                       return basis.values(column);
                     };
                     walk(rows.size, settle, sums);
                   }) /
        count;
    exchange_rows(draws.points.middleRows(first, size), BlockMessages::block_rows);
    report(options.progress, static_cast<double>(first + size) / static_cast<double>(count),
           "sampling");
  }
  return draws;
}

Conditionals::Scores Conditionals::score(const MatrixView& points) const {
  Scores scores{Vector::Zero(points.rows())};
  scores.negative_shares =
      sum_blocks(points.rows(), BlockMessages::block_rows, points.cols(),
                 [&](Range rows, Vector& sums) {
                   const auto settle = [&](const Step& step) {
                     const Basis& basis = function_.space().basis(step.variable);
                     const Vector column = points.col(step.variable).segment(rows.begin, rows.size);
                     Vector weights = basis.functions().weight(column);
                     for_atoms(basis, [&](double atom, Interval bin) {
                       weights = (column.array() == atom).select(bin.width() * weights, weights);
                     });
                     Matrix values = basis.values(column);
                     const Vector relative = values.cwiseProduct(step.coefficients).rowwise().sum();
                     for (Index row = 0; row < rows.size; ++row) {
                       // Far outside the measure a basis may overflow, which must not turn the zero
                       // into NaN.
                       scores.log_densities[rows.begin + row] +=
                           weights[row] > 0
                               ? std::log(weights[row] * std::max(floor_, relative[row]) /
                                          (1 + step.added[row]))
                               : -HUGE_VAL;
                       if (weights[row] <= 0) values.row(row) = basis.means().transpose();
                     }
                     return values;
                   };
                   walk(rows.size, settle, sums);
                 }) /
      std::max<Index>(1, points.rows());
  exchange_rows(scores.log_densities, BlockMessages::block_rows);
  return scores;
}

}  // namespace treeten::detail
