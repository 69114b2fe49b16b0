#include "treeten/density_sketch.hpp"

#include <algorithm>

#include "treeten/algebra.hpp"
#include "treeten/detail/distributed_learning.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/detail/panels.hpp"
#include "treeten/support/parallel.hpp"

#include "../checks.hpp"
#include "../data_grams.hpp"
#include "skeleton.hpp"
#include "sketch_functions.hpp"

namespace treeten {
namespace {

class MomentSketcher {
 public:
  MomentSketcher(const FunctionSpace& space, const detail::DistributedRows& samples,
                 const DensitySketchOptions& options)
      : space_(space),
        tree_(space.tree()),
        samples_(samples),
        options_(options),
        features_(space, samples, options.sketch_degree),
        rank_limits_(space.feasible_ranks(options.max_rank)),
        functions_(2 * tree_.graph().edge_count()),
        branches_(functions_.size()) {}

  TreeFunction run() {
    Index done = 0;
    const auto advance = [&] {
      detail::report(options_.progress,
                     static_cast<double>(++done) / static_cast<double>(2 * tree_.node_count()),
                     "sketching moments");
    };
    for (const Arc& down : tree_.graph().descent(tree_.root())) {
      sketch_bond(down.reversed());
      advance();
    }
    std::vector<Matrix> variable_inverses;
    for (const Basis& basis : space_.bases()) {
      variable_inverses.push_back(detail::inverse_of_sketch(basis.gram()));
    }
    std::vector<Array> cores;
    for (Node node = 0; node < tree_.node_count(); ++node) {
      cores.push_back(
          detail::solve_core(tree_, node, node_moments(node), variable_inverses, branches_));
      advance();
    }
    return {space_, std::move(cores)};
  }

 private:
  Vector average(Index length, const std::function<void(Range, Vector&)>& add) const {
    return sum_blocks(samples_.rows(), detail::sample_block_rows, length, add) / samples_.rows();
  }

  void sketch_bond(const Arc& arc) {
    auto sides =
        detail::sketch_functions_across(features_, tree_.variables_behind(arc), options_.max_rank);
    const Index first = sides[0].size();
    const Index second = sides[1].size();
    const Index size = first + second;
    const Matrix moments = average(size * size, [&](Range rows, Vector& sum) {
                             Matrix both(rows.size, size);
                             both << sides[0].at(features_, rows.begin, rows.size),
                                 sides[1].at(features_, rows.begin, rows.size);
                             Eigen::Map<Matrix>(sum.data(), size, size).noalias() +=
                                 both.transpose() * both;
                           }).reshaped(size, size);

    // With each side orthonormal on the samples, the singular values are correlations.
    const Matrix first_white = detail::whitener(moments.topLeftCorner(first, first), 1e-9);
    const Matrix second_white = detail::whitener(moments.bottomRightCorner(second, second), 1e-9);
    const Matrix across =
        first_white.transpose() * moments.topRightCorner(first, second) * second_white;
    const double least =
        options_.significance * detail::noise_level(samples_.rows(), across.rows(), across.cols());
    detail::fix_gauge(
        arc, across,
        [&](const Vector& correlations) {
          return std::clamp<Index>((correlations.array() > least).count(), 1,
                                   rank_limits_[arc.edge]);
        },
        branches_);
    keep_spanning_functions(arc, std::move(sides[0]), first_white);
    keep_spanning_functions(arc.reversed(), std::move(sides[1]), second_white);
  }

  /// Only the combinations in the range of a branch's sketch bear on the cores.
  void keep_spanning_functions(const Arc& arc, detail::SketchFunctions functions,
                               const Matrix& white) {
    auto [q, r] = qr(branches_[arc.id()]);
    functions.mix(white * q);
    functions_[arc.id()] = std::move(functions);
    branches_[arc.id()] = std::move(r);
  }

  Array node_moments(Node node) const {
    std::vector<Index> ranks(tree_.graph().edge_count());
    for (const Arc& arc : tree_.graph().arcs_from(node))
      ranks[arc.edge] = branches_[arc.id()].cols();
    Shape shape = space_.core_shape(node, ranks);
    Vector moments = average(detail::entry_count(shape), [&](Range rows, Vector& sum) {
      std::vector<detail::Panels> panels(shape.size());
      for (const Index variable : tree_.variables_at(node)) {
        panels[tree_.axis_of(variable)].assign(
            space_.basis(variable).values(samples_.block(rows).col(variable)));
      }
      for (const Arc& arc : tree_.graph().arcs_from(node)) {
        panels[tree_.axis_of(arc)].assign(
            functions_[arc.reversed().id()].at(features_, rows.begin, rows.size));
      }
      std::vector<const detail::Panels*> factors;
      factors.reserve(panels.size());
      for (const detail::Panels& factor : panels) factors.push_back(&factor);
      detail::Panels ones;
      ones.assign(Vector::Ones(rows.size));
      detail::add_outer_products(factors, ones, sum.data());
    });
    return {std::move(shape), std::move(moments)};
  }

  const FunctionSpace& space_;
  const Tree& tree_;
  const detail::DistributedRows& samples_;
  const DensitySketchOptions& options_;
  detail::SampleFeatures features_;
  std::vector<Index> rank_limits_;
  std::vector<detail::SketchFunctions> functions_;
  detail::BranchSketches branches_;
};

}  // namespace

TreeFunction sketch_density(const FunctionSpace& space, const MatrixView& samples,
                            const DensitySketchOptions& options) {
  return detail::sketch_density(space, detail::DistributedRows::borrowing(samples), options);
}

TreeFunction detail::sketch_density(const FunctionSpace& space, const DistributedRows& samples,
                                    const DensitySketchOptions& options) {
  detail::require_at_least("max_rank", options.max_rank, 1);
  detail::require_at_least("sketch_degree", options.sketch_degree, 1);
  detail::require_at_least("significance", options.significance, 0);
  detail::require(samples.rows() > 0, "there are no samples");
  detail::require_points(space.tree(), samples.held_block(), "samples");
  const TreeFunction sketched = MomentSketcher(space, samples, options).run();
  const double mass = mean(sketched);
  if (!(mass > 0 && std::isfinite(mass))) {
    throw ComputationError("the sketched density has mass {}; give more samples or lower max_rank",
                           mass);
  }
  return 1 / mass * sketched;
}

}  // namespace treeten
