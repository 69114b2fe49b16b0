#include "fading.hpp"

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {

Fading::Fading(const Stage::Contents& stage, double share) : share_(share) {
  const Problem& problem = *stage.task->problem;
  RandomStream random;
  const Matrix states = uniform_in(problem.state_box, tuning::pilot_states, random);
  typical_ = quantile((*stage.value)(kept_live(problem, 0, states, random)).cwiseAbs(), 0.5);
}

void Fading::add(double paid, double owed) {
  totals_.push_back(totals_.back() + paid);
  owed_ = owed;
}

bool Fading::owes_little() const {
  // If costs fall off evenly, the last eighth of the steps has paid about what is left.
  return steps() >= tuning::least_round && owed_ <= allowed() &&
         paid_since(steps() - steps() / 8) <= 2 * allowed();
}

bool Fading::has_stopped_paying() const {
  return steps() >= tuning::most_round && paid_since(steps() / 2) <= share_ * allowed();
}

}  // namespace treeten::hjb
