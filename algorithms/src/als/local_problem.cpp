#include "local_problem.hpp"

#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

#include "../data_grams.hpp"
#include "conjugate_gradients.hpp"

namespace treeten::detail {
namespace {

/// Up to this many entries, forming the normal equations costs less than iterating on them.
constexpr Index largest_direct_core = 32;
/// Past this many entries the dense matrix takes more than 2 GiB.
constexpr Index largest_dense_core = 16384;
/// Clearing and adding up a large matrix for each block would take as long as filling it.
constexpr Index blocks_per_matrix = DistributedRows::largest_block / sample_block_rows;
constexpr Index large_matrix_entries = 1 << 16;

double add_residuals(TrainingSet::Block& block, Factors factors, const Array& core) {
  Panels& residuals = block.weighted_residuals;
  contract_closed(core, factors, block.weights.count(), residuals);
  Lanes squares{};
  for (Index p = 0; p < residuals.count(); ++p) {
    const Lanes residual = *block.targets[p] - *residuals[p];
    *residuals[p] = *block.weights[p] * residual;
    squares += *residuals[p] * residual;
  }
  double total = 0;
  for (Index lane = 0; lane < lane_count; ++lane) total += squares[lane];
  return total;
}

Index gram_entries(const Shape& shape) {
  Index count = 0;
  for (const Index extent : shape) count += extent * extent;
  return count;
}

void add_axis_grams(Factors factors, const Shape& shape, const Panels& weights, double* sum) {
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (factors[axis] != nullptr) add_gram(*factors[axis], weights, sum);
    sum += shape[axis] * shape[axis];
  }
}

std::vector<Matrix> unpack_grams(const double* sums, const Shape& shape) {
  std::vector<Matrix> grams;
  for (const Index extent : shape) {
    grams.emplace_back(Eigen::Map<const Matrix>(sums, extent, extent));
    sums += extent * extent;
  }
  return grams;
}

/// Adds the lower triangle of the block's part of the normal equations' matrix.
void add_normal_matrix(Factors factors, const Panels& weights, Index size, double* sum) {
  thread_local Panels products;
  thread_local Matrix design;
  thread_local Vector roots;
  khatri_rao(factors, weights.count(), products);
  design.resize(weights.count() * lane_count, size);
  roots.resize(design.rows());
  products.copy_to(design);
  weights.copy_to(roots);
  roots = roots.cwiseSqrt();
  design.array().colwise() *= roots.array();
  Eigen::Map<Matrix>(sum, size, size)
      .selfadjointView<Eigen::Lower>()
      .rankUpdate(design.transpose());
}

}  // namespace

std::vector<Matrix> axis_grams(TrainingSet& data, Node node, const Shape& shape, Edge skipped) {
  const Vector sums = data.sum(gram_entries(shape), [&](TrainingSet::Block& block, double* sum) {
    add_axis_grams(block.messages.factors(node, skipped), shape, block.weights, sum);
  });
  return unpack_grams(sums.data(), shape);
}

void update_residuals(TrainingSet& data, Node node, const Array& core) {
  data.sum(0, [&](TrainingSet::Block& block, double*) {
    add_residuals(block, block.messages.factors(node), core);
  });
}

void solve_local(TrainingSet& data, const LocalProblem& problem, LocalSolver solver, Array& core) {
  const Index size = core.size();
  const bool direct = solver == LocalSolver::direct || size == 1 ||
                      (solver == LocalSolver::automatic && size <= largest_direct_core);
  require(!direct || size <= largest_dense_core,
          "the core at node {} has {} entries, and the direct solver's limit is {}; use the "
          "iterative one",
          problem.node, size, largest_dense_core);

  // One pass gives the error, the gradient, and the matrix or its Kronecker factors.
  const Index matrix_entries = direct ? size * size : gram_entries(core.shape());
  const auto add = [&](TrainingSet::Block& block, double* sum) {
    const Factors factors = block.messages.factors(problem.node);
    *sum += add_residuals(block, factors, core);
    add_outer_products(factors, block.weighted_residuals, sum + 1);
    if (direct) {
      add_normal_matrix(factors, block.weights, size, sum + 1 + size);
    } else {
      add_axis_grams(factors, core.shape(), block.weights, sum + 1 + size);
    }
  };
  Vector sums = data.sum(1 + size + matrix_entries, add,
                         direct && matrix_entries > large_matrix_entries ? blocks_per_matrix : 1);
  if (!sums.allFinite()) throw ComputationError("ALS met NaN or infinity at node {}", problem.node);
  const double error = sums[0];
  Array descent(core.shape(), sums.segment(1, size) +
                                  problem.penalty * (problem.prior.entries() - core.entries()));

  // Both solvers find a correction, so each sweep also repairs the rounding errors of the last.
  if (direct) {
    Eigen::Map<Matrix> matrix(sums.data() + 1 + size, size, size);
    matrix.diagonal().array() += problem.penalty;
    core.entries() += solve_semidefinite(matrix, descent.entries());
  } else {
    const KroneckerMetric metric(unpack_grams(sums.data() + 1 + size, core.shape()),
                                 problem.penalty);
    core.entries() +=
        conjugate_gradients(data, problem.node, metric, error, std::move(descent)).entries();
  }
}

}  // namespace treeten::detail
