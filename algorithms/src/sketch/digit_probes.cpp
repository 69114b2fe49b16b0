#include "digit_probes.hpp"

#include <algorithm>

namespace treeten::detail {
namespace {

/// On trees that keep the variables in order, a node has no more.
constexpr Index most_seams = 3;

/// The variables that lie in another branch of the node than the one before them.
std::vector<Index> seams_at(const Tree& tree, Node node) {
  std::vector<Node> branches(tree.variable_count(), node);
  for (const Arc& arc : tree.graph().arcs_from(node)) {
    const std::vector<bool> behind = tree.variables_behind(arc.reversed());
    for (Index variable = 0; variable < tree.variable_count(); ++variable) {
      if (behind[variable]) branches[variable] = arc.to;
    }
  }
  std::vector<Index> seams;
  for (Index variable = 1; variable < tree.variable_count(); ++variable) {
    if (branches[variable] != branches[variable - 1] || branches[variable] == node)
      seams.push_back(variable);
  }
  return seams;
}

bool has_discrete_values(const Basis& basis) { return basis.functions().is_discrete(); }

}  // namespace

bool may_have_digits(const FunctionSpace& space) {
  return std::ranges::count_if(space.bases(), has_discrete_values) > 1;
}

Matrix digit_probes(const FunctionSpace& space, Node node, const Matrix& points,
                    RandomStream& random) {
  const Index variables = space.variable_count();
  const std::vector<Index> seams = seams_at(space.tree(), node);
  const Index seam_count = std::min(most_seams, std::ssize(seams));
  Matrix probes = points.replicate(1 + 8 * seam_count, 1);
  Index row = points.rows();
  const auto fill = [&](Index first, Index end) {
    for (Index variable = first; variable < end; ++variable) {
      if (!has_discrete_values(space.basis(variable))) continue;
      const Vector values = space.basis(variable).functions().breakpoints();
      probes(row, variable) = values.minCoeff();
      probes(row + points.rows(), variable) = values.maxCoeff();
    }
  };
  // Digits may be in either order, and those of other coordinates may follow.
  for (Index point = 0; point < points.rows(); ++point) {
    const std::vector<Index> order = random.permutation(std::ssize(seams));
    row = points.rows() + point;
    for (Index choice = 0; choice < seam_count; ++choice) {
      const Index seam = seams[order[choice]];
      for (const auto& [first, end] : {std::pair{Index{0}, seam},
                                      {random.below(seam), seam},
                                      {seam, variables},
                                      {seam, variables - random.below(variables - seam)}}) {
        fill(first, end);
        row += 2 * points.rows();
      }
    }
  }
  return probes;
}

}  // namespace treeten::detail
