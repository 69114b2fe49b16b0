#pragma once

#include <map>
#include <string>
#include <vector>

#include "treeten/tree_network.hpp"

namespace treeten {

/// A weight times one matrix on each named site, and the identity on the others.
struct LocalTerm {
  Complex weight = 1;
  std::map<std::string, ComplexMatrix> factors;
};

/// A square matrix that acts on tree networks. It is a tree network with two legs per site.
class NetworkOperator {
 public:
  /// The sum of the terms, at its least ranks.
  NetworkOperator(const Tree& tree, const Shape& sizes, const std::vector<LocalTerm>& terms);
  /// A site of size n * n holds the row and then the column.
  explicit NetworkOperator(TreeNetwork entries);

  /// That network. Its norm is the Frobenius norm, in which truncating and converting it measure
  /// their errors.
  const TreeNetwork& entries() const { return entries_; }
  const Tree& tree() const { return entries_.tree(); }
  const Shape& sizes() const { return sizes_; }
  std::vector<Index> ranks() const { return entries_.ranks(); }

  /// A node's tensor, with its columns on a network's sites and its rows on their twins.
  Tensor tensor(Node node, const Legs& sites) const;
  /// Rows and columns are row-major over the sites. The size is exponential in their number.
  ComplexMatrix dense() const;

  NetworkOperator adjoint() const;
  bool is_hermitian() const;
  /// The mean of the diagonal.
  Complex mean() const;
  /// The root mean square of the singular values.
  double typical_size() const;

 private:
  TreeNetwork entries_;
  Shape sizes_;
};

/// These are exact: ranks add up in a sum and multiply in a product.
NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b);
NetworkOperator operator-(const NetworkOperator& a, const NetworkOperator& b);
NetworkOperator operator*(Complex factor, const NetworkOperator& a);
NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b);
TreeNetwork operator*(const NetworkOperator& a, const TreeNetwork& u);

}  // namespace treeten
