#include <algorithm>
#include <cmath>

#include "../boxes.hpp"
#include "../statistics.hpp"
#include "action_search.hpp"

namespace treeten::hjb {

Box action_spans(const Problem& problem) {
  constexpr Index probes = 16;
  RandomStream random;
  const Matrix x = uniform_in(problem.state_box, probes, random);
  const Matrix idle = idle_actions(problem.action_box, probes);
  // How far the drift and the noise carry each state in a step, in widths of its box.
  const auto motion = [&](const Matrix& a) {
    // No round share of the horizon, where a periodic term might vanish.
    const double time = 0.37 * problem.horizon;
    Matrix both(probes, 2 * x.cols());
    problem.model->drift(time, x, a, both.leftCols(x.cols()));
    problem.model->diffusion(time, x, a, both.rightCols(x.cols()));
    for (Index i = 0; i < x.cols(); ++i) {
      both.col(i) *= problem.step_length() / problem.state_box[i].width();
      both.col(x.cols() + i) *= std::sqrt(problem.step_length()) / problem.state_box[i].width();
    }
    return Matrix(both.array().isFinite().select(both, 0));
  };
  const Matrix at_rest = motion(idle);

  Box spans;
  for (Index i = 0; i < idle.cols(); ++i) {
    const auto crosses = [&](double change) {
      Matrix a = idle;
      a.col(i).array() += change;
      return quantile((motion(a) - at_rest).cwiseAbs().rowwise().maxCoeff(), 0.5) > 1;
    };
    const auto end_towards = [&](double bound) {
      const double whole = bound - idle(0, i);
      if (!crosses(whole)) return bound;
      const double power = rising_root(
          [&](double exponent) { return crosses(whole * std::exp2(exponent)) ? 1 : -1; }, -1000, 0);
      return idle(0, i) + whole * std::exp2(power);
    };
    spans.push_back(
        {end_towards(problem.action_box[i].low), end_towards(problem.action_box[i].high)});
  }
  return spans;
}

}  // namespace treeten::hjb
