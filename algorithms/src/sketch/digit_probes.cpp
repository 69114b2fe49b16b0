#include "digit_probes.hpp"

#include <algorithm>
#include <utility>

namespace treeten::detail {
namespace {

/// The combinations that are tried for a bond's cover, and that probe a node.
constexpr Index most_candidates = 256;
constexpr Index most_probed = 32;
/// A cover has up to twice the rank and this many points.
constexpr Index spare_messages = 4;
/// Messages count as equal, or as zero, below this share.
constexpr double message_rounding = 1e-7;
/// On trees that keep the variables in order, a node has no more.
constexpr Index most_seams = 3;
constexpr Index most_interleaved = 3;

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

/// Digits may be in either order, and those of other coordinates may follow or take turns.
std::vector<std::vector<Index>> runs_from(Index seam, Index variables, RandomStream& random) {
  std::vector<std::vector<Index>> runs;
  for (const auto& [first, way] : {std::pair{seam, 1}, {seam - 1, -1}}) {
    for (Index stride = most_interleaved; stride > 0; --stride) {
      for (Index phase = 0; phase < stride; ++phase) {
        std::vector<Index>& run = runs.emplace_back();
        for (Index i = first + way * phase; i >= 0 && i < variables; i += way * stride)
          run.push_back(i);
      }
    }
    std::vector<Index> shorter = runs.back();
    shorter.resize(1 + random.below(std::ssize(shorter)));
    runs.push_back(std::move(shorter));
  }
  return runs;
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
  const std::vector<Index> seams = seams_at(f_.tree(), node);
  std::vector<Vector> probes(points.rowwise().begin(), points.rowwise().end());
  const auto add_ends = [&](Vector low, const std::vector<Index>& run) {
    Vector high = low;
    for (const Index variable : run) {
      if (!has_discrete_values(f_.space().basis(variable))) continue;
      low[variable] = nodes_[variable].minCoeff();
      high[variable] = nodes_[variable].maxCoeff();
    }
    probes.insert(probes.end(), {low, high});
  };
  for (const auto& point : points.rowwise()) {
    std::vector<Index> chosen = random_.permutation(std::ssize(seams));
    chosen.resize(std::min(most_seams, std::ssize(seams)));
    for (const Index choice : chosen) {
      for (const auto& run : runs_from(seams[choice], points.cols(), random_)) add_ends(point, run);
    }
  }
  Matrix all(std::ssize(probes), points.cols());
  for (Index row = 0; row < all.rows(); ++row) all.row(row) = probes[row];
  return all;
}

}  // namespace treeten::detail
