#pragma once

#include "treeten/marginals.hpp"
#include "treeten/table.hpp"

#include "arrays.hpp"

// Tables from Python, under the rules of the command's tables.
namespace treeten::python {

/// A column per variable, matched by name if the table has names. One axis is one point, or with a
/// single variable that many points. `bases` may be empty.
Matrix points_in(const ArrayLike& table, std::string_view what, const Names& variables,
                 const std::vector<Basis>& bases = {});
inline Matrix points_in(const ArrayLike& table, std::string_view what, const FunctionSpace& space) {
  return points_in(table, what, space.tree().names(), space.bases());
}

/// The points as an array holds them: a numbered category by its numbers, and not its places.
Matrix shown_points(const FunctionSpace& space, Matrix points);

/// By name, numbers or the labels of categories.
using NamedValues = std::map<std::string, std::variant<double, std::string>>;
Assignment assignment_in(const FunctionSpace& space, const NamedValues& values);

/// The columns have the names given, or else their own, or else x1, x2, ... Rows that are left out
/// leave the targets too, which may be null.
Dataset dataset_in(const ArrayLike& table, const std::optional<Names>& names,
                   const DatasetOptions& options, const ArrayLike* target, Vector* targets);

}  // namespace treeten::python
