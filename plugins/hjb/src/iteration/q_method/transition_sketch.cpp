#include "transition_sketch.hpp"

#include <algorithm>

#include "treeten/algebra.hpp"
#include "treeten/density_sketch.hpp"

#include "../../common/boxes.hpp"
#include "starts.hpp"

namespace treeten::hjb {
namespace {

/// Higher moments of the transitions are too noisy to help.
constexpr Index markov_degree = 2;
constexpr Index markov_value_rank = 8;

Box joint_box(const Problem& problem) {
  Box box = problem.state_box;
  box.insert(box.end(), problem.action_box.begin(), problem.action_box.end());
  return box;
}

Matrix uniform_points(const Problem& problem, Index count, RandomStream random) {
  return uniform_in(joint_box(problem), count, random);
}

TreeOperator sketch_transitions(const Integrator& integrator, Tree tree, Index samples,
                                const RandomStream& random) {
  const Problem& problem = integrator.problem();
  const Index states = std::ssize(problem.state_box);
  Box box = joint_box(problem);
  const Matrix points = uniform_points(problem, samples, random);
  const Paths paths = defined_paths(integrator, points.leftCols(states),
                                    points.rightCols(points.cols() - states), random.fork("noise"));

  Names next_names;
  for (Index i = 0; i < states; ++i) {
    std::string name = tree.names()[i] + "'";
    while (tree.find(name)) name += '\'';
    tree = tree.with_variable(next_names.emplace_back(name), tree.homes()[i]);
    box.push_back({std::min(box[i].low, paths.states.col(i).minCoeff()),
                   std::max(box[i].high, paths.states.col(i).maxCoeff())});
  }
  std::vector<Basis> bases;
  for (const Interval& interval : box) bases.push_back(legendre(markov_degree, interval));
  return {sketch_density({tree, bases}, side_by_side(points, paths.states),
                         {.sketch_degree = markov_degree}),
          next_names};
}

}  // namespace

TransitionSketch::TransitionSketch(const Integrator& integrator, const Tree& q_tree, Index samples,
                                   const RandomStream& random)
    : problem_(integrator.problem()),
      times_(integrator.times()),
      transition_(sketch_transitions(integrator, q_tree, samples, random)) {}

BlackBox TransitionSketch::backup_of(const ValueFunction& next_value) const {
  const FunctionSpace space = transition_.input_space();
  const TreeFunction value =
      interpolate(space, std::cref(next_value),
                  {.tolerance = 1e-4, .max_rank = markov_value_rank, .max_rounds = 1})
          .function;
  return [problem = problem_, times = times_, expected = transition_(value),
          mass = transition_(TreeFunction::constant(space, 1))](const Matrix& points) -> Vector {
    const Index states = std::ssize(problem.state_box);
    Vector rates(points.rows());
    problem.model->running_cost(times.low, points.leftCols(states),
                                points.rightCols(points.cols() - states), rates);
    return sense(problem) * times.width() * rates +
           discount_over(problem, times.width()) * expected(points).cwiseQuotient(mass(points));
  };
}

TreeFunction TransitionSketch::start_for(const FunctionSpace& q_space,
                                         const ValueFunction& next_value,
                                         InterpolationOptions options) const {
  // The operator has seen uniform points only, and its own error is of a few percent.
  options.typical_points =
      uniform_points(problem_, options.typical_points.rows(), RandomStream(options.seed));
  options.tolerance = std::max(options.tolerance, 1e-2);
  return quadratic_sketch(q_space, backup_of(next_value), std::move(options));
}

}  // namespace treeten::hjb
