#include "domains.hpp"

#include <algorithm>

#include "treeten/detail/gauge.hpp"

#include "../boxes.hpp"
#include "../quantile.hpp"
#include "exploration.hpp"

namespace treeten::hjb {
namespace {

constexpr double rare_share = 0.002;
/// A change of basis costs some accuracy, so a domain grows only when it is short by this share.
constexpr double least_growth = 0.04;

/// Where even points fill the domains, these reach this share of their width further than paths do.
constexpr double filled_margin = 0.04;
constexpr Index highest_degree_with_parabolas = 10;

double margin_for(Index states) { return gap_share(states) > 0 ? filled_margin : 0; }

Box domains_of(const FunctionSpace& space, Index count) {
  Box domains;
  for (Index i = 0; i < count; ++i) domains.push_back(space.basis(i).domain());
  return domains;
}

}  // namespace

Basis state_basis(Index degree, Interval domain) {
  return legendre(degree, domain,
                  degree > highest_degree_with_parabolas ? Tails::linear : Tails::quadratic);
}

Box widened(Box domains, const MatrixView& states) {
  for (Index i = 0; i < states.cols(); ++i) {
    const Interval reached{quantile(states.col(i), rare_share),
                           quantile(states.col(i), 1 - rare_share)};
    const double margin = margin_for(states.cols()) * reached.width();
    const Interval wanted{std::min(domains[i].low, reached.low - margin),
                          std::max(domains[i].high, reached.high + margin)};
    if (wanted.width() > (1 + least_growth) * domains[i].width()) domains[i] = wanted;
  }
  return domains;
}

FunctionSpace widened(const FunctionSpace& space, const MatrixView& states) {
  const Box domains = widened(domains_of(space, states.cols()), states);
  std::vector<Basis> bases = space.bases();
  for (Index i = 0; i < states.cols(); ++i) {
    if (domains[i] != bases[i].domain()) bases[i] = state_basis(bases[i].size() - 1, domains[i]);
  }
  return {space.tree(), std::move(bases)};
}

TreeFunction carried_over(const TreeFunction& f, const FunctionSpace& space) {
  std::vector<Matrix> projections;
  for (Index i = 0; i < space.variable_count(); ++i) {
    const Basis& old = f.space().basis(i);
    const Basis& wider = space.basis(i);
    if (old == wider) {
      projections.emplace_back(Matrix::Identity(old.size(), old.size()));
      continue;
    }
    const Quadrature rule = wider.functions().quadrature(4);
    Matrix values = old.values(rule.nodes.cwiseMax(old.domain().low).cwiseMin(old.domain().high));
    // Terms up to quadratic ones are safe to extend.
    const Index kept = std::min<Index>(3, old.size());
    values.leftCols(kept) = old.values(rule.nodes).leftCols(kept);
    projections.emplace_back(values.transpose() * rule.weights.asDiagonal() *
                             wider.values(rule.nodes));
  }
  std::vector<Array> cores = f.cores();
  treeten::detail::transform_variables(f.tree(), cores, projections);
  return {space, std::move(cores)};
}

Vector domain_reach(const FunctionSpace& space, const MatrixView& states) {
  return box_reach(domains_of(space, states.cols()), states);
}

Coverage within_domains(const Coverage& coverage, const FunctionSpace& space) {
  Coverage::Bounds bounds = coverage.bounds();
  const double margin = margin_for(bounds.centre.size());
  for (Index i = 0; margin > 0 && i < bounds.centre.size(); ++i) {
    const Interval domain = space.basis(i).domain();
    bounds.above[i] =
        std::max(bounds.above[i], 1 / ((1 - 1.5 * margin) * (domain.high - bounds.centre[i])));
    bounds.below[i] =
        std::max(bounds.below[i], 1 / ((1 - 1.5 * margin) * (bounds.centre[i] - domain.low)));
  }
  return Coverage(std::move(bounds));
}

}  // namespace treeten::hjb
