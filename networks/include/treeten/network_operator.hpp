#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "treeten/tree_network.hpp"

namespace treeten {

/// A weight times one matrix on each named site, and the identity on the others.
struct LocalTerm {
  Complex weight = 1;
  std::map<std::string, ComplexMatrix> factors;
};

/// A square matrix that acts on tree networks: an MPO on a train, and a TTNO on any tree. It is a
/// tree network with two legs per site. For functions in bases, see TreeOperator.
///
/// A node of many legs is held as a chain of small pieces, since its whole tensor would grow as the
/// square of a state's.
class NetworkOperator {
 public:
  /// The sum of the terms, at its least ranks.
  NetworkOperator(const Tree& tree, const Shape& sizes, const std::vector<LocalTerm>& terms);
  /// The same from ordered products on kinds of site, whose fermions get their signs.
  static NetworkOperator from_terms(const Tree& tree, const SiteKinds& kinds,
                                    std::vector<OrderedTerm> terms);
  /// A site of size n * n holds the row and then the column.
  explicit NetworkOperator(const TreeNetwork& entries);

  /// That network. Its norm is the Frobenius norm, in which a projector on many sites counts for
  /// nothing, so truncate and convert the operator and not its entries.
  const TreeNetwork& entries() const;
  const Tree& tree() const { return tree_; }
  const Shape& sizes() const { return sizes_; }
  const SiteKinds& kinds() const { return kinds_; }
  std::vector<Index> ranks() const;
  Index max_rank() const;
  bool is_complex() const { return pieces_.is_complex(); }

  /// A node's tensor, with its columns on a network's sites and its rows on their twins.
  Tensor tensor(Node node, const Legs& sites) const;
  /// The same as a product of small tensors.
  std::vector<Tensor> factors(Node node, const Legs& sites) const;
  /// Rows and columns are row-major over the sites. The size is exponential in their number.
  ComplexMatrix dense() const;

  NetworkOperator adjoint() const;
  bool is_hermitian() const;
  /// The mean of the diagonal.
  Complex mean() const;
  /// The root mean square of the singular values.
  double typical_size() const;

  /// At lower ranks. The tolerance is relative, in the Frobenius norm and in an estimate of the
  /// spectral norm, so that a term stays if it matters to any state.
  NetworkOperator truncated(const TruncationOptions& options = {}) const;
  /// The same operator on another tree with the same names, truncated likewise.
  NetworkOperator converted(const Tree& tree, const TruncationOptions& options = {}) const;

  /// Whether it is known as a sum of terms, which makes a conversion cheap.
  bool has_terms() const { return terms_ != nullptr; }

  /// The same matrix, with the charges that these kinds name.
  NetworkOperator with_kinds(SiteKinds kinds) const;
  /// With tensors that are block-sparse on these sites. Nothing if it breaks their charges.
  std::optional<NetworkOperator> with_charges(const Legs& sites) const;

  /// These two are as for a network.
  const std::optional<FermionOrder>& fermions() const { return fermions_; }
  NetworkOperator reordered(const std::optional<FermionOrder>& order) const;
  /// The plain operator that has these tensors.
  NetworkOperator as_stored() const;

  /// The stored tensors on a finer tree, which has this tree's nodes and bonds first.
  const TreeNetwork& pieces() const { return pieces_; }
  /// An operator on the same tree, from other tensors on that finer one.
  NetworkOperator with_pieces(TreeNetwork pieces) const;

  friend NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b);
  friend NetworkOperator operator*(Complex factor, const NetworkOperator& a);
  friend NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b);

 private:
  struct JoinedPieces;

  NetworkOperator(Tree tree, TreeNetwork pieces, SiteKinds kinds,
                  std::optional<FermionOrder> fermions);
  /// Both with this one's numbering, and with their fermions in one order.
  std::pair<NetworkOperator, NetworkOperator> matched_with(const NetworkOperator& other) const;

  Tree tree_;
  TreeNetwork pieces_;
  Shape sizes_;
  SiteKinds kinds_;
  std::optional<FermionOrder> fermions_;

  std::shared_ptr<const std::vector<OrderedTerm>> terms_;
  std::shared_ptr<JoinedPieces> joined_;
};

/// These are exact: ranks add up in a sum and multiply in a product.
NetworkOperator operator+(const NetworkOperator& a, const NetworkOperator& b);
NetworkOperator operator-(const NetworkOperator& a, const NetworkOperator& b);
NetworkOperator operator*(Complex factor, const NetworkOperator& a);
NetworkOperator operator*(const NetworkOperator& a, const NetworkOperator& b);
TreeNetwork operator*(const NetworkOperator& a, const TreeNetwork& v);

/// It multiplies by u, entry by entry.
NetworkOperator diagonal_operator(const TreeNetwork& u);

namespace detail {

/// The same operator with the numbering of an equal tree, which must have these sizes.
NetworkOperator aligned(const NetworkOperator& h, const Tree& tree, const Shape& sizes);
/// Both with the numbering of u, and with their fermions in one order.
std::pair<NetworkOperator, TreeNetwork> matched(const NetworkOperator& h, const TreeNetwork& u);

}  // namespace detail
}  // namespace treeten
