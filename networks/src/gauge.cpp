#include "treeten/detail/gauge.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {
namespace {

void scale_by_power_of_two(Eigen::Ref<Vector> entries, Index exponent) {
  for (double& entry : entries) entry = std::scalbln(entry, exponent);
}

}  // namespace

//   --(from)--(to)--   =   --(q)--(r)--(to)--
void move_centre(const Tree& tree, std::vector<Array>& cores, const Arc& arc) {
  const Index axis = tree.axis_of(arc);
  const auto [q, r] = qr(cores[arc.from].unfold(axis));
  cores[arc.from] = Array::fold(q, cores[arc.from].shape(), axis);
  cores[arc.to] = cores[arc.to].transformed(tree.axis_of(arc.reversed()), r.transpose());
}

Index orthogonalize_cores(const Tree& tree, std::vector<Array>& cores, Node centre) {
  const std::vector<Arc> descent = tree.graph().descent(centre);
  Index exponent = 0;
  for (Array& core : cores) exponent += extract_exponent(core.entries());
  for (auto arc = descent.rbegin(); arc != descent.rend(); ++arc) {
    move_centre(tree, cores, arc->reversed());
    exponent += extract_exponent(cores[arc->from].entries());
  }
  return exponent;
}

Index extract_exponent(Eigen::Ref<Vector> entries) {
  const double largest = entries.cwiseAbs().maxCoeff();
  if (largest == 0 || !std::isfinite(largest)) return 0;
  const Index exponent = std::ilogb(largest);
  scale_by_power_of_two(entries, -exponent);
  return exponent;
}

void spread_exponent(std::vector<Array>& cores, Index exponent) {
  const Index count = std::ssize(cores);
  for (Index i = 0; i < count; ++i) {
    scale_by_power_of_two(cores[i].entries(), exponent * (i + 1) / count - exponent * i / count);
  }
}

void transform_variables(const Tree& tree, std::vector<Array>& cores,
                         const std::vector<Matrix>& matrices) {
  for (Index variable = 0; variable < tree.variable_count(); ++variable) {
    Array& core = cores[tree.homes()[variable]];
    core = core.transformed(tree.axis_of(variable), matrices[variable]);
  }
}

}  // namespace treeten::detail
