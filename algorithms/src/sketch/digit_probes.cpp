#include "digit_probes.hpp"

#include <algorithm>
#include <utility>

namespace treeten::detail {
namespace {

/// The combinations that are tried for a bond's cover, and that probe a node.
constexpr Index most_candidates = 256;
constexpr Index most_probed = 48;
/// A cover has up to twice the rank and this many points.
constexpr Index spare_messages = 4;
/// Messages count as equal, or as zero, below this share.
constexpr double message_rounding = 1e-7;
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

DigitProbes::DigitProbes(TreeFunction f, const std::vector<Vector>& nodes, RandomStream& random)
    : f_(std::move(f)),
      nodes_(nodes),
      random_(random),
      covers_(f_.tree().graph(), [this](const Arc& arc, Inbox inbox, Cover& out) {
        out = distinct(combined(arc.from, inbox, most_candidates));
      }) {}

Matrix DigitProbes::at(Node node) {
  return with_cell_ends(node, combined(node, covers_.inbox(node), most_probed).points);
}

DigitProbes::Cover DigitProbes::combined(Node node, Inbox inbox, Index most) {
  const Tree& tree = f_.tree();
  std::vector<Cover> own;
  for (const Index variable : tree.variables_at(node)) {
    own.push_back({Matrix::Zero(nodes_[variable].size(), tree.variable_count()),
                   f_.space().basis(variable).values(nodes_[variable])});
    own.back().points.col(variable) = nodes_[variable];
  }
  std::vector<const Cover*> axes;
  axes.reserve(own.size() + inbox.size());
  for (const Cover& each : own) axes.push_back(&each);
  axes.insert(axes.end(), inbox.begin(), inbox.end());
  Index total = 1;
  for (const Cover* axis : axes)
    total = std::min(most + 1, total * (axis != nullptr ? axis->points.rows() : 1));

  Cover all{Matrix::Zero(std::min(total, most), tree.variable_count()), {}};
  for (Index row = 0; row < all.points.rows(); ++row) {
    Array core = f_.cores()[node];
    for (Index axis = 0, rest = row; axis < std::ssize(axes); ++axis) {
      if (axes[axis] == nullptr) continue;
      const Index count = axes[axis]->points.rows();
      const Index place =
          total > most ? random_.below(count) : std::exchange(rest, rest / count) % count;
      all.points.row(row) += axes[axis]->points.row(place);
      core = core.transformed(axis, axes[axis]->messages.row(place).transpose());
    }
    all.messages.conservativeResize(all.points.rows(), core.size());
    all.messages.row(row) = core.entries();
  }
  return all;
}

// Each next message is the one whose direction is furthest from those before it.
DigitProbes::Cover DigitProbes::distinct(const Cover& all) {
  const Eigen::ArrayXd norms = all.messages.rowwise().stableNorm();
  const Vector scales = (norms > message_rounding * norms.maxCoeff()).select(norms.inverse(), 0);
  const Matrix directions = scales.asDiagonal() * all.messages;
  const Vector ties = random_.uniform_matrix(norms.size(), 1, 1, 1.01);
  Vector gaps = ties;
  std::vector<Index> rows;
  for (Index next = 0; std::ssize(rows) < 2 * directions.cols() + spare_messages &&
                       gaps.cwiseProduct(ties).maxCoeff(&next) > message_rounding;) {
    rows.push_back(next);
    gaps = gaps.cwiseMin((directions.rowwise() - directions.row(next)).rowwise().norm());
  }
  return {all.points(rows, Eigen::all), directions(rows, Eigen::all)};
}

Matrix DigitProbes::with_cell_ends(Node node, const Matrix& points) {
  const FunctionSpace& space = f_.space();
  const Index variables = space.variable_count();
  const std::vector<Index> seams = seams_at(space.tree(), node);
  const Index seam_count = std::min(most_seams, std::ssize(seams));
  Matrix probes = points.replicate(1 + 8 * seam_count, 1);
  Index row = points.rows();
  const auto fill = [&](Index first, Index end) {
    for (Index variable = first; variable < end; ++variable) {
      if (!has_discrete_values(space.basis(variable))) continue;
      probes(row, variable) = nodes_[variable].minCoeff();
      probes(row + points.rows(), variable) = nodes_[variable].maxCoeff();
    }
  };
  // Digits may be in either order, and those of other coordinates may follow.
  for (Index point = 0; point < points.rows(); ++point) {
    const std::vector<Index> order = random_.permutation(std::ssize(seams));
    row = points.rows() + point;
    for (Index choice = 0; choice < seam_count; ++choice) {
      const Index seam = seams[order[choice]];
      for (const auto& [first, end] : {std::pair{Index{0}, seam},
                                       {random_.below(seam), seam},
                                       {seam, variables},
                                       {seam, variables - random_.below(variables - seam)}}) {
        fill(first, end);
        row += 2 * points.rows();
      }
    }
  }
  return probes;
}

}  // namespace treeten::detail
