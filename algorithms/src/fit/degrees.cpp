#include "degrees.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"

#include "data_gauge.hpp"

namespace treeten::detail {
namespace {

/// Degrees kept on trial above the last that matters. Two, for functions that are even or odd.
constexpr Index spare_degrees = 2;
/// A degree that the fit has left empty is still allowed this share of the noise.
constexpr double least_energy_in_noise = 0.3;
/// The weight of the fit's energies in the geometric mean with the default prior.
constexpr double evidence_weight = 0.5;
constexpr Index least_rows_per_degree = 4;
constexpr Index most_scanned_rows = 4096;
/// Degrees that a fit lacks must each explain this many times what noise would, and together
/// exceed that by the margin.
constexpr double scan_strictness = 3;
constexpr double scan_margin = 15;

/// The mean squares that a basis's functions, from `first` on, could take from the residuals, as
/// far as they are significant. This finds a variable that acts only at high degrees.
Vector missed_energies(const Basis& basis, const VectorView& x, const Vector& residuals,
                       Index first) {
  const Index rows = x.size();
  const auto count = static_cast<double>(rows);
  const Matrix values = basis.values(x);
  // The ridge mutes the functions that vanish on nearly all rows.
  const Matrix gram = values.transpose() * values / count + 1e-3 * basis.gram();
  const Matrix terms = residuals.head(rows).asDiagonal() * (values * ordered_whitener(gram));
  const Vector energies = (terms.colwise().sum() / count).cwiseAbs2().transpose();
  // Each term's own variance keeps a single large residual from looking significant.
  const Vector variances = terms.colwise().squaredNorm().transpose() / (count * count);
  Index end = first;
  double best = scan_margin;
  double excess = 0;
  for (Index degree = first; degree < basis.size(); ++degree) {
    excess += (variances[degree] > 0 ? energies[degree] / variances[degree] : 0) - scan_strictness;
    if (excess <= best) continue;
    best = excess;
    end = degree + 1;
  }
  return end > first ? Vector(energies.segment(first, end - first)) : Vector();
}

}  // namespace

DegreeProfile::DegreeProfile(const TreeFunction& f, const DistributedSamples& training,
                             const Columns& columns, double noise)
    : tails_(basis_energies(DataGauge(f.space(), training.points).enter(f))),
      variance_((training.values.array() - training.values.mean()).square().mean()) {
  const Vector residuals = training.values - values_at(f, training.points);
  const Matrix scanned = training.points.head(most_scanned_rows);
  const std::vector<bool> stretched = stretches_of(f);
  const Index scanned_degree =
      std::min(max_chosen_degree, residuals.size() / least_rows_per_degree);
  for (Index variable = 0; variable < std::ssize(tails_); ++variable) {
    Vector& tail = tails_[variable];
    const Index parameters = f.cores()[f.tree().homes()[variable]].size() / tail.size();
    const Vector missed =
        missed_energies(columns.basis(variable, scanned_degree, stretched[variable]),
                        scanned.col(variable), residuals, tail.size());
    tail.conservativeResize(tail.size() + missed.size());
    tail.tail(missed.size()) = missed;
    for (Index degree = tail.size() - 1; degree > 0; --degree) tail[degree - 1] += tail[degree];
    noise_.push_back(noise * noise * static_cast<double>(parameters) /
                     static_cast<double>(training.values.size()));
  }
}

std::vector<Index> DegreeProfile::next_degrees() const {
  std::vector<Index> degrees;
  for (Index variable = 0; variable < std::ssize(tails_); ++variable) {
    const Vector& tail = tails_[variable];
    const Index present = tail.size() - 1;
    const Index needed = (tail.tail(present).array() > noise_[variable]).count();
    const Index spare = needed == present ? std::max(spare_degrees, present / 2) : spare_degrees;
    degrees.push_back(std::min(max_chosen_degree, needed + spare));
  }
  return degrees;
}

Damping DegreeProfile::damping(const std::vector<Index>& degrees) const {
  Damping damping;
  for (Index variable = 0; variable < std::ssize(tails_); ++variable) {
    const Vector& tail = tails_[variable];
    Vector& scales =
        damping.emplace_back(default_damping(degrees[variable] + 1, std::ssize(tails_)));
    if (variance_ == 0) continue;
    for (Index degree = 1; degree < scales.size(); ++degree) {
      const double energy =
          tail[std::min(degree, tail.size() - 1)] + least_energy_in_noise * noise_[variable];
      const double share = std::clamp(energy / variance_, 1e-20, 1.0);
      scales[degree] =
          std::pow(scales[degree], 1 - evidence_weight) * std::pow(share, evidence_weight / 2);
    }
  }
  return damping;
}

}  // namespace treeten::detail
