#include "graded_gauge.hpp"

#include <algorithm>

namespace treeten::detail {
namespace {

/// Moves the centre up a bond, and returns whether the grading holds.
bool grade_bond(TreeNetwork& u, const Arc& up, const Grading& grading) {
  const Leg old_bond = u.bonds()[up.edge];
  const Tensor centre = u.tensor(up.from);
  Legs legs = without(centre.legs(), {old_bond});
  legs.insert(legs.begin(), old_bond);
  const Index rank = old_bond.size();
  const ComplexMatrix matrix =
      centre.permuted(legs).complex_entries().reshaped(centre.size() / rank, rank);
  const std::optional<RowGroups> groups = grading.group(up, matrix);
  if (!groups) return false;
  std::vector<ComplexVector> columns;
  std::vector<Index> examples;
  std::vector<double> values;
  for (const std::vector<Index>& rows : *groups) {
    const Leg own(std::ssize(rows));
    ComplexMatrix part(rank, own.size());
    for (Index i = 0; i < own.size(); ++i) part.col(i) = matrix.row(rows[i]).transpose();
    const Tensor block = Tensor::from_entries({own, old_bond}, part.reshaped());
    if (!(block.norm() > grading.rounding)) continue;
    const Split cut = split(block, {own}, {grading.rounding / block.norm()});
    const ComplexVector vectors = cut.u.complex_entries();
    for (Index k = 0; k < cut.bond.size(); ++k) {
      ComplexVector& column = columns.emplace_back(ComplexVector::Zero(matrix.rows()));
      for (Index i = 0; i < own.size(); ++i) column[rows[i]] = vectors[i * cut.bond.size() + k];
      examples.push_back(rows.front());
      values.push_back(cut.values[k]);
    }
  }
  std::ranges::sort(values, std::greater());
  if (values.empty() || (std::ssize(values) > rank && values[rank] > grading.most_excess))
    return false;
  ComplexVector entries(matrix.rows() * std::ssize(columns));
  for (Index k = 0; k < std::ssize(columns); ++k)
    entries.segment(k * matrix.rows(), matrix.rows()) = columns[k];
  legs.front() = Leg(std::ssize(columns));
  const Tensor basis = Tensor::from_entries(std::move(legs), entries);
  u.replace(up, basis, basis.conjugate() * centre * u.tensor(up.to));
  u.assume_centre(up.to);
  grading.label(up, examples);
  return true;
}

}  // namespace

// With the centre at each node in turn, what is dropped there is small in the whole.
std::optional<TreeNetwork> graded_gauge(TreeNetwork u, const Grading& grading) {
  const Tree tree = u.tree();
  bool holds = true;
  walk(tree, tree.root(), {.cross = [&](const Arc& arc, bool is_outward) {
         if (holds && is_outward) u.move_centre(arc.to);
         if (holds && !is_outward) holds = grade_bond(u, arc, grading);
       }});
  return holds ? std::optional(std::move(u)) : std::nullopt;
}

}  // namespace treeten::detail
