#include "treeten/detail/spectral_sizes.hpp"

#include <cmath>

#include "treeten/message_cache.hpp"

namespace treeten::detail {
namespace {

constexpr int power_steps = 6;

}  // namespace

double spectral_norm(ComplexMatrix matrix) {
  const double size = matrix.norm();
  if (!(size > 0)) return 0;
  matrix *= 1 / size;
  Index longest = 0;
  matrix.rowwise().squaredNorm().maxCoeff(&longest);
  ComplexVector vector = matrix.row(longest).adjoint();
  for (int step = 0; step < power_steps; ++step)
    vector = matrix.adjoint().lazyProduct(matrix.lazyProduct(vector.normalized()).eval());
  return size * std::sqrt(vector.norm());
}

Vector spectral_sizes(const Tree& tree, const Arc& arc, const Tensor& tensor,
                      const std::function<const Vector&(const Arc&)>& behind) {
  // The bonds come first, and then the rows and the columns of all sites.
  Legs unfused = tensor.legs();
  const Index sites = std::ssize(tree.variables_at(arc.from));
  Legs order{unfused[tree.axis_of(arc)]};
  Vector weights = Vector::Ones(1);
  for (const Arc& other : tree.graph().arcs_from(arc.from)) {
    if (other.edge == arc.edge) continue;
    order.push_back(unfused[tree.axis_of(other)]);
    weights = Matrix(behind(other.reversed()) * weights.transpose()).reshaped();
  }
  Legs columns;
  Index side = 1;
  for (Index site = 0; site < sites; ++site) {
    const Leg row(std::lround(std::sqrt(unfused[2 * site].size())));
    unfused[2 * site] = order.emplace_back(row);
    unfused.insert(unfused.begin() + 2 * site + 1, columns.emplace_back(row.twin()));
    side *= row.size();
  }
  order.insert(order.end(), columns.begin(), columns.end());
  const ComplexVector entries = tensor.reshaped(unfused).permuted(order).complex_entries();
  Vector sizes(order.front().size());
  for (Index position = 0, first = 0; position < sizes.size(); ++position) {
    Vector parts = weights;
    for (double& part : parts) {
      part *= side == 1 ? std::abs(entries[first])
                        : spectral_norm(entries.segment(first, side * side).reshaped(side, side));
      first += side * side;
    }
    sizes[position] = parts.stableNorm();
  }
  return sizes;
}

std::vector<Vector> spectral_sizes_from(const NetworkOperator& h, Node top) {
  const Tree& fine = h.pieces().tree();
  MessageCache<Vector> messages(fine.graph(), [&](const Arc& arc, auto inbox, Vector& out) {
    out = spectral_sizes(
        fine, arc, h.pieces().tensor(arc.from), [&](const Arc& in) -> const auto& {
          return *inbox[fine.graph().port(in.reversed())];
        });
  });
  std::vector<Vector> sizes(fine.graph().edge_count());
  for (const Arc& down : fine.graph().descent(top)) sizes[down.edge] = messages.get(down);
  sizes.resize(h.tree().graph().edge_count());
  return sizes;
}

}  // namespace treeten::detail
