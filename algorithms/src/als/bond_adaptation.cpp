#include "bond_adaptation.hpp"

#include <algorithm>

#include "treeten/detail/linalg.hpp"

#include "kronecker_metric.hpp"
#include "local_problem.hpp"

namespace treeten::detail {
namespace {

constexpr int power_iterations = 2;

//   messages ==(test)--      --(result)== messages
//                     '--------'
//              times the residual, summed over the samples
/// The gradient for the core at arc.to, were the core at arc.from replaced by `test`.
Array residual_against(TrainingSet& data, const Tree& tree, const Arc& arc, const Array& test,
                       Shape shape) {
  const Index test_axis = tree.axis_of(arc);
  const Index axis = tree.axis_of(arc.reversed());
  shape[axis] = test.extent(test_axis);
  Vector entries = data.sum(entry_count(shape), [&](TrainingSet::Block& block, double* sum) {
    thread_local Panels message;
    thread_local std::vector<const Panels*> factors;
    contract_open(test, block.messages.factors(arc.from, arc.edge), test_axis,
                  block.weights.count(), message);
    const Factors others = block.messages.factors(arc.to, arc.edge);
    factors.assign(others.begin(), others.end());
    factors[axis] = &message;
    add_outer_products(factors, block.weighted_residuals, sum);
  });
  return {std::move(shape), std::move(entries)};
}

/// Orthonormal columns that extend the orthonormal columns `known` towards `wanted`.
Matrix extension(const Matrix& known, const Matrix& wanted) {
  Matrix both(known.rows(), known.cols() + wanted.cols());
  both << known, wanted;
  return qr(both).q.rightCols(wanted.cols());
}

KroneckerMetric metric_without(std::vector<Matrix> grams, Index axis, double ridge) {
  grams[axis].resize(0, 0);
  return {grams, ridge};
}

}  // namespace

void grow_bond(TrainingSet& data, const Tree& tree, std::vector<Array>& cores, const Arc& arc,
               Index extra, const std::vector<Matrix>& centre_grams, double ridge,
               RandomStream& random) {
  Array& centre = cores[arc.from];
  Array& neighbour = cores[arc.to];
  const Index centre_axis = tree.axis_of(arc);
  const Index axis = tree.axis_of(arc.reversed());
  const KroneckerMetric centre_metric = metric_without(centre_grams, centre_axis, ridge);
  const KroneckerMetric metric =
      metric_without(axis_grams(data, arc.to, neighbour.shape(), arc.edge), axis, ridge);

  // Subspace iteration on the two-node gradient, which is never formed, in the data's metric.
  const Matrix spanned = qr(metric.apply(neighbour, 0.5).unfold(axis)).q;
  const auto new_part_of = [&](const Matrix& whitened) {
    return metric.apply(Array::fold(extension(spanned, whitened), neighbour.shape(), axis), -0.5);
  };
  Array directions = new_part_of(random.normal_matrix(spanned.rows(), extra));
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    const Array partners = centre_metric.apply(
        residual_against(data, tree, arc.reversed(), directions, centre.shape()), -1);
    directions = new_part_of(
        metric.apply(residual_against(data, tree, arc, partners, neighbour.shape()), -0.5)
            .unfold(axis));
  }

  const Matrix known = neighbour.unfold(axis);
  Matrix widened(known.rows(), known.cols() + extra);
  widened << known, extension(known, directions.unfold(axis));
  neighbour = Array::fold(widened, neighbour.shape(), axis);
  centre = centre.transformed(centre_axis, Matrix::Identity(known.cols(), widened.cols()));
}

bool prune_bond(const Tree& tree, std::vector<Array>& cores, const Arc& arc,
                std::vector<Matrix>& centre_grams, const PruningThreshold& threshold) {
  Array& centre = cores[arc.from];
  Array& neighbour = cores[arc.to];
  const Index axis = tree.axis_of(arc);
  const Index old_rank = centre.extent(axis);
  const auto [u, values, v] = svd(KroneckerMetric(centre_grams, 0).apply(centre, 0.5).unfold(axis));

  const Index freedom = (centre.size() + neighbour.size()) / old_rank - 2 * old_rank + 1;
  const double least = threshold.per_direction +
                       threshold.per_parameter * static_cast<double>(std::max<Index>(freedom, 1));
  const Index rank = std::max<Index>(1, (values.array().square() > least).count());
  if (rank == old_rank) return false;

  // The projection is orthogonal on the data, so in the cores it is oblique.
  const KroneckerMetric bond_metric({centre_grams[axis], Matrix()}, 0);
  const Array kept = Array::fold(v.leftCols(rank), {old_rank, rank}, 1);
  const auto [q, r] = qr(bond_metric.apply(kept, -0.5).unfold(1));
  centre = centre.transformed(axis, bond_metric.apply(kept, 0.5).unfold(1) * r.transpose());
  neighbour = neighbour.transformed(tree.axis_of(arc.reversed()), q);
  centre_grams[axis] = q.transpose() * centre_grams[axis] * q;
  return true;
}

}  // namespace treeten::detail
