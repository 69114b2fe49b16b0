#include "data_grams.hpp"

#include "treeten/detail/panels.hpp"
#include "treeten/support/parallel.hpp"

namespace treeten::detail {

std::vector<Matrix> marginal_grams(const FunctionSpace& space, const DistributedRows& points,
                                   const Vector& weights) {
  constexpr double own_share = 1e-3;
  Vector shares = weights.size() > 0 ? weights : Vector::Ones(points.rows());
  shares /= shares.sum();
  std::vector<Matrix> grams;
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Basis& basis = space.basis(variable);
    const Index size = basis.size();
    const Vector on_data =
        sum_blocks(points.rows(), sample_block_rows, size * size, [&](Range rows, Vector& sum) {
          thread_local Panels values;
          thread_local Panels scale;
          values.assign(basis.values(points.block(rows).col(variable)));
          scale.assign(shares.segment(rows.begin, rows.size));
          add_gram(values, scale, sum.data());
        });
    grams.emplace_back((1 - own_share) * on_data.reshaped(size, size) + own_share * basis.gram());
  }
  return grams;
}

}  // namespace treeten::detail
