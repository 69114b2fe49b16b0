#include "lures.hpp"

#include <algorithm>

#include "../statistics.hpp"
#include "../tuning.hpp"
#include "clouds.hpp"

namespace treeten::hjb {
namespace {

/// Where the search leads from the cloud's states if it trusts a fit, and the backups there.
std::pair<Slabs, Vector> destinations(const Task& task, const Lookahead& lookahead,
                                      const Slabs& cloud, const ValuePointer& fitted,
                                      const RandomStream& random) {
  const Integrator& integrator = lookahead.backup().integrator();
  const Lookahead earlier(task, integrator.times(), fitted, lookahead.plan());
  Slabs ends(std::ssize(cloud.ranges()));
  Vector values(cloud.rows());
  Matrix room;
  for (const Range rows : cloud.ranges()) {
    const RandomStream draws = for_slab(random, rows);
    const MatrixView states = cloud.seen(rows, room);
    Matrix slab = kept_live(*task.problem, integrator.times().low,
                            moved(integrator, states, earlier.actions(states), draws).states,
                            draws.fork("live here"));
    rows_in(values, rows) = lookahead.choose(slab).values;
    ends.append(std::move(slab));
  }
  return {std::move(ends), std::move(values)};
}

/// The worst first. Scouts begin where the policy does not go.
std::vector<Index> worst_rows(Eigen::ArrayXd shortfalls, const Vector& weights) {
  // The search's values may leave out what the noise adds to all.
  shortfalls = (shortfalls - quantile(shortfalls, 0.5)) * weights.array().sqrt();
  std::vector<Index> rows = finite_rows(shortfalls);
  std::erase_if(rows, is_scout);
  std::ranges::stable_sort(rows, std::greater(), [&](Index row) { return shortfalls[row]; });
  rows.resize(std::min<std::size_t>(rows.size(), weights.size() / tuning::samples_per_lure));
  return rows;
}

}  // namespace

bool LureFinder::may_find_any(const ValueFit& fit, const RandomStream& random) const {
  if (fit.error <= yardstick.scatter() || !(fit.value->on_ridges || fit.value->on_states))
    return false;
  const Backup& backup = lookahead.backup();
  const auto outcomes = [&](double sign) {
    const Paths paths =
        random_paths(backup.integrator(), pilot.states, pilot.best.actions, random, sign);
    return backup.outcomes(paths, (*backup.next())(paths.states));
  };
  return fit.error > weighted_rms((outcomes(1) - outcomes(-1)) / 2, pilot.weights);
}

void LureFinder::amend(ValueSamples& samples, const Slabs& cloud, const ValuePointer& fitted,
                       const RandomStream& random) const {
  const auto [ends, values] = destinations(task, lookahead, cloud, fitted, random.fork("paths"));
  const Vector weights = yardstick.weights(values);
  const Vector promised =
      ends.per_row([&, &all = ends](Range rows) -> Matrix { return (*fitted)(all.block(rows)); });
  const std::vector<Index> worst = worst_rows(values - promised, weights);
  if (worst.empty()) return;

  const Matrix states = ends.gathered(worst);
  const Matrix actions = lookahead.actions(states);
  const Vector labels = labeller(states, actions, random.fork("labels"));
  const Matrix gradients = state_gradients(lookahead.backup(), states, actions, [&](Range rows) {
    return random_noise(lookahead.backup().integrator(), rows.size, 1,
                        random.fork("gradients").fork(rows.begin));
  });
  std::vector<Index> lures = finite_rows(labels + gradients.rowwise().sum());

  const Index training = samples.values.size() - samples.values.size() / tuning::held_out_one_in;
  std::vector<Index> places;
  for (Index place = 0; place < training && places.size() < lures.size(); ++place) {
    if (samples.rows[place] % (2 * box_row_period) == 1) places.push_back(place);
  }
  lures.resize(places.size());
  samples.states = samples.states.replaced(places, states(lures, Eigen::all));
  samples.gradients = samples.gradients.replaced(places, gradients(lures, Eigen::all));
  samples.values(places) = labels(lures);
  samples.weights(places) = Vector(weights(worst))(lures);
}

}  // namespace treeten::hjb
