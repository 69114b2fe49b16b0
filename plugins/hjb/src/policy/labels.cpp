#include "labels.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

/// A fit may have a kink or a ripple just where the control variate lands, so that goes without.
Backup smoothed(const Backup& backup) {
  if (!backup.integrator().is_noisy() || backup.integrator().is_rough()) return backup;
  ValuePointer smooth = backup.next()->smooth_part();
  return smooth ? Backup(backup.integrator(), std::move(smooth), backup.spans()) : backup;
}

}  // namespace

Labeller::Labeller(Backup backup, const MatrixView& states, const MatrixView& actions,
                   const Vector& weights, double wanted_noise, std::pair<Index, Index> pairs,
                   const RandomStream& random)
    : backup_(std::move(backup)),
      variate_backup_(smoothed(backup_)),
      variate_state_(snapped(backup_.problem(), weights.transpose() * states / weights.sum())),
      variate_action_(weights.transpose() * actions / weights.sum()) {
  if (is_exact_rule(backup_.integrator(), tuning::most_label_pairs)) return;
  if (backup_.integrator().is_rough()) {
    pairs_ = pairs.first;
    plan_strata(states, actions, weights, wanted_noise, pairs.second, random);
    return;
  }
  calm_variate_ = variate_values(Matrix::Zero(1, backup_.integrator().draws()))[0];
  // The difference of two draws leaves their noise alone.
  Matrix noises =
      weights.cwiseSqrt().asDiagonal() * (pair_means(states, actions, true, random.fork(0)) -
                                          pair_means(states, actions, true, random.fork(1)));
  const bool variate_is_defined = noises.col(1).allFinite();
  noises = noises.array().isFinite().select(noises / std::sqrt(2 * weights.sum()), 0);
  const auto own = noises.col(0);
  Vector variate = noises.col(1);
  if (variate_is_defined && variate.squaredNorm() > 0) {
    const auto weight_of = [&](const Vector& some) { return own.dot(some) / some.squaredNorm(); };
    const auto left_by = [&](const Vector& some) {
      return (own - weight_of(some) * some).squaredNorm();
    };
    // A control variate costs as much as a second pair, which would halve the variance. So do the
    // lifts.
    probe_ = random.fork("probe").normal_matrix(1, backup_.integrator().draws()).cwiseSign();
    const Vector factors = lifts(states, actions);
    const Vector local = factors.cwiseProduct(variate);
    if (2 * left_by(local) < std::min(left_by(variate), own.squaredNorm() / 2)) {
      variate = local;
    } else {
      probe_ = Matrix();
    }
    if (2 * left_by(variate) < own.squaredNorm()) {
      const auto [mean, error] = mean_variate_change(random.fork("probes"));
      if (std::isfinite(mean)) {
        variate_mean_ = mean;
        variate_weight_ = weight_of(variate);
        shared_error_ = std::abs(variate_weight_) * error *
                        (probe_.size() > 0 ? weighted_rms(factors, weights) : 1);
      }
    }
  }
  const double deviation = (own - variate_weight_ * variate).norm();
  const double wanted = deviation > 0 ? std::ceil(std::pow(deviation / wanted_noise, 2)) : 0;
  const Index most = std::max(pairs.first, pairs.second / (variate_weight_ != 0 ? 2 : 1));
  pairs_ = std::max(pairs.first, static_cast<Index>(std::min(wanted, static_cast<double>(most))));
  noise_ = deviation / std::sqrt(pairs_);
}

void Labeller::plan_strata(const MatrixView& states, const MatrixView& actions,
                           const Vector& weights, double wanted_noise, Index most_pairs,
                           const RandomStream& random) {
  for (;; pairs_ = std::min(2 * pairs_, most_pairs)) {
    noise_ = weighted_rms((*this)(states, actions, random.fork(0)) -
                              (*this)(states, actions, random.fork(1)),
                          weights) /
             std::numbers::sqrt2;
    if (noise_ <= wanted_noise || pairs_ >= most_pairs) return;
  }
}

Vector Labeller::lifts(const MatrixView& states, const MatrixView& actions) const {
  Vector found(states.rows());
  fill_rows(backup_.problem(), {found}, [&](Range rows) {
    const MatrixView x = rows_in(states, rows);
    const MatrixView a = rows_in(actions, rows);
    rows_in(found, rows) =
        backup_.values(x, a, {1, probe_.replicate(rows.size, 1)}) - backup_.values(x, a);
  });
  return found.array().isFinite().select(found, 0);
}

Vector Labeller::variate_values(Matrix normals) const {
  const Index rows = normals.rows();
  return variate_backup_.values(variate_state_.replicate(rows, 1),
                                variate_action_.replicate(rows, 1),
                                {1, std::move(normals), tuning::variate_noise_share});
}

Vector Labeller::variate_changes(Matrix normals) const {
  return (variate_values(std::move(normals)).array() - calm_variate_) /
         std::pow(tuning::variate_noise_share, 2);
}

/// The mean of a quadratic form is the sum of its values along the axes. With many motions, a probe
/// takes several that are far apart, with random signs, and a second round gives the error.
std::pair<double, double> Labeller::mean_variate_change(const RandomStream& random) const {
  const Integrator& integrator = backup_.integrator();
  const Index motions = integrator.motions();
  const Index rounds = motions > 2 * tuning::variate_probes ? 2 : 1;
  const Index stride = rounds > 1 ? tuning::variate_probes : motions;
  const Index probes = stride * integrator.scheme().noise_steps;
  Vector changes(rounds * probes);
  fill_rows(backup_.problem(), {changes}, [&](Range rows) {
    RandomStream signs = random.fork(rows.begin);
    Matrix normals = Matrix::Zero(rows.size, integrator.draws());
    for (Index row = 0; row < rows.size; ++row) {
      const Index probe = (rows.begin + row) % probes;
      for (Index motion = probe % stride; motion < motions; motion += stride)
        normals(row, integrator.layout().lead() + probe / stride * motions + motion) =
            signs.uniform() < 0.5 ? 1 : -1;
    }
    const Vector found = variate_changes(std::move(normals));
    rows_in(changes, rows) = found.array().isFinite().select(found, HUGE_VAL);
  });
  return {changes.sum() / static_cast<double>(rounds),
          (changes.head(probes) - changes.tail(probes)).norm() / 2};
}

Matrix Labeller::pair_means(const MatrixView& states, const MatrixView& actions, bool with_variate,
                            const RandomStream& random) const {
  Vector own(states.rows());
  Vector martingale = Vector::Zero(states.rows());
  fill_rows(backup_.problem(), {own, martingale}, [&](Range rows) {
    Noise noise = random_noise(backup_.integrator(), rows.size, 1, random.fork(rows.begin));
    rows_in(own, rows) = backup_.values(rows_in(states, rows), rows_in(actions, rows), noise);
    if (with_variate)
      rows_in(martingale, rows) = variate_changes(std::move(noise.normals)).array() - variate_mean_;
  });
  Matrix both(states.rows(), 2);
  both << own, martingale;
  return both;
}

Vector Labeller::operator()(const MatrixView& states, const MatrixView& actions,
                            const RandomStream& random) const {
  const Integrator& integrator = backup_.integrator();
  if (pairs_ == 0)
    return backups(backup_, states, actions, noise_rule(integrator, tuning::most_label_pairs));
  if (integrator.is_rough()) return random_backups(backup_, states, actions, random, pairs_);
  Vector sums = Vector::Zero(states.rows());
  Vector factors = Vector::Constant(states.rows(), variate_weight_);
  if (probe_.size() > 0) factors.array() *= lifts(states, actions).array();
  for (Index pair = 0; pair < pairs_; ++pair) {
    const Matrix means = pair_means(states, actions, variate_weight_ != 0, random.fork(pair));
    sums += means.col(0) - factors.cwiseProduct(means.col(1));
  }
  return sums.array().isFinite().select(sums / pairs_, HUGE_VAL);
}

}  // namespace treeten::hjb
