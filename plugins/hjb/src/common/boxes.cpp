#include "boxes.hpp"

#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include "tuning.hpp"

namespace treeten::hjb {

Matrix box_states(const Box& box, Index count, RandomStream& random) {
  const Index size = std::ssize(box);
  Matrix unit = random.uniform_matrix(size, count, -1, 1);
  const Eigen::ArrayXd along = Eigen::ArrayXd::LinSpaced(size, 0, std::numbers::pi);
  const double shaped_share = tuning::most_shaped_share * static_cast<double>(size - 1) /
                              static_cast<double>(size + tuning::states_for_half_shaped);
  for (auto state : unit.colwise()) {
    if (random.uniform() < shaped_share) {
      const double level = random.uniform(-1, 1);
      const double spread = std::max(0.0, random.uniform(-0.5, 1)) * (1 - std::abs(level) / 2);
      const double frequency = std::max(0.0, random.uniform(-12, 4));
      const double phase = frequency > 0 ? random.uniform(0, std::numbers::pi) : 0;
      state = level * (frequency * along + phase).cos() + spread * state.array();
      // What passes a face is mirrored in it.
      state = 2 * state.cwiseMax(-1).cwiseMin(1) - state;
    } else if (random.uniform() < tuning::face_share) {
      // Edges and corners send paths furthest.
      const double gap = std::pow(tuning::least_face_gap, random.uniform());
      const double share = std::pow(static_cast<double>(size), -random.uniform());
      for (double& entry : state) {
        if (random.uniform() < share) entry = std::copysign(1 - gap * std::abs(entry), entry);
      }
    }
  }
  return into_box(unit.transpose(), box);
}

Matrix drawn_starts(const Problem& problem, Index count, RandomStream& random) {
  if (!problem.start_box.empty()) return uniform_in(problem.start_box, count, random);
  const std::vector<Index> order = random.permutation(problem.start_states.rows());
  Matrix states(count, problem.start_states.cols());
  for (Index row = 0; row < count; ++row)
    states.row(row) = problem.start_states.row(order[row % order.size()]);
  return states;
}

std::string row_text(const MatrixView& matrix, Index row) {
  const Vector shown = matrix.row(row).head(std::min<Index>(6, matrix.cols()));
  return fmt::format("({:.4g}{})", fmt::join(shown.data(), shown.data() + shown.size(), ", "),
                     shown.size() < matrix.cols() ? ", ..." : "");
}

Vector steps_inwards(const Vector& places, Interval box) {
  const Eigen::ArrayXd sizes =
      tuning::difference_step * (places.array() - box.centre()).abs().max(box.width());
  return (places.array() < box.centre()).select(sizes, -sizes);
}

}  // namespace treeten::hjb
