#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "treeten/basis.hpp"

// What the built-in bases share.
namespace treeten::detail {

/// The inverse of BasisFunctions::description, if the family is built in.
std::optional<Basis> built_in_basis(const BasisDescription& description);

/// A basis that spans all products of two built-in bases of one family and one measure.
std::optional<Basis> product_basis(const Basis& first, const Basis& second);

/// The Gauss rule of a symmetric measure, from the off-diagonal of its Jacobi matrix.
Quadrature gauss_rule(const VectorView& off_diagonal);
Quadrature gauss_legendre(Index nodes, Interval interval);

/// Recombining costs the cube of the number of functions, so it is limited.
inline constexpr Index max_graded_size = 512;
/// Recombines a row of local functions, whose Gram matrix is given, into orthonormal ones from
/// smooth to rough: column j is a polynomial of degree j in the position.
Matrix graded_combinations(const Matrix& gram);

Vector uniform_weight(const VectorView& x, Interval interval);
/// Divides positive weights, one for each of `count` things, by their sum.
Vector shares_of(const std::vector<double>& weights, Index count, std::string_view things);
Vector to_vector(const std::vector<double>& numbers);

void require_degree(Index degree, Index most);
void require_interval(Interval interval);
void require_ascending(const std::vector<double>& numbers, std::string_view what);

}  // namespace treeten::detail
