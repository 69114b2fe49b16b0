#include "trajectories.hpp"

#include "boxes.hpp"

namespace treeten::hjb {

Integrator checking_integrator(const Solution& solution, Index step) {
  return {solution.problem(), 2 * solution.stages()[step].summary().substeps};
}

ValueFunction value_after(const Solution& solution, Index step) {
  const Problem& problem = solution.problem();
  if (step + 1 == problem.steps)
    return [&problem](const MatrixView& x) { return terminal_costs(problem, x); };
  return [&solution, time = problem.time_of(step + 1)](const MatrixView& x) {
    return solution.value(time, x);
  };
}

Trajectories follow(const Solution& solution, Control control, const Matrix& starts,
                    const RandomStream& noise) {
  const Problem& problem = solution.problem();
  Paths paths(starts, idle_actions(problem.action_box, starts.rows()));
  Trajectories followed{.states = {starts}};
  for (Index step = 0; step < problem.steps; ++step) {
    if (control == Control::policy)
      paths.actions = solution.action(problem.time_of(step), paths.states);
    checking_integrator(solution, step).advance({&paths, 1}, step, noise.fork(step));
    followed.actions.push_back(paths.actions);
    followed.states.push_back(paths.states);
  }
  return followed;
}

}  // namespace treeten::hjb
