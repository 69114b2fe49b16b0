#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "treeten/decomposition.hpp"
#include "treeten/fermion_order.hpp"
#include "treeten/network.hpp"
#include "treeten/tree.hpp"

namespace treeten {

/// A row per entry, and a column per site.
using SitePositions = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic>;

/// A real or complex tensor with one leg, called a site, per variable of a tree. It is held as one
/// tensor per node, whose legs are the sites there, ascending, and then the bonds, ascending.
///
///     (node)---(node)---(node)
///      |  |       |       |
///      x1 x2   (node)     x4
///                 |
///                 x3
///
/// If its sites have charges, its tensors may be block-sparse. That changes the cost of what is
/// done with it, and never the meaning.
class TreeNetwork {
 public:
  /// From real arrays whose axes are in that order.
  TreeNetwork(Tree tree, std::vector<Array> arrays);
  /// From tensors whose legs are in any order. A bond is the one leg that two neighbours share.
  TreeNetwork(Tree tree, Legs sites, const std::vector<Tensor>& tensors);
  /// From a network without loops. The sites are its open legs, and their names name the variables.
  TreeNetwork(const Network& network, const Legs& sites);

  /// The outer product of one vector per site.
  static TreeNetwork product(const Tree& tree, const std::vector<ComplexVector>& vectors);
  /// Real, of norm one, and of this rank or less where a bond cannot support it.
  static TreeNetwork random(const Tree& tree, const Shape& sizes, Index rank, RandomStream& random);
  /// The hierarchical SVD. Leg i of the tensor becomes site i.
  static TreeNetwork from_dense(const Tree& tree, const Tensor& dense,
                                const TruncationOptions& options = {});

  const Tree& tree() const { return tree_; }
  const Legs& sites() const { return sites_; }
  const Legs& bonds() const { return bonds_; }
  Legs legs(Node node) const;
  Shape sizes() const;
  std::vector<Index> ranks() const;
  Index max_rank() const;
  Index parameter_count() const;
  bool is_complex() const;

  Tensor tensor(Node node) const;
  std::vector<Tensor> tensors() const;
  /// Those of a block-sparse network are flat.
  const std::vector<Array>& real_parts() const { return real_parts_; }
  Network network() const;
  /// All tensors contracted. The size is exponential in the number of sites.
  Tensor dense() const;
  /// The entry at one position per site.
  Complex at(const std::vector<Index>& position) const;
  /// The entries at many positions, one per row.
  ComplexVector entries_at(const SitePositions& positions) const;
  /// The same numbers on these sites and on new bonds, to be contracted with another network.
  TreeNetwork on_sites(Legs sites) const;

  bool is_block_sparse() const;
  /// That of a node's tensor, which must be block-sparse.
  const Flow& flow(Node node) const;
  /// Nothing unless it is block-sparse.
  std::optional<Charge> total_charge() const;
  /// The same in blocks, on sites with charges. Nothing if it is zero or has several totals.
  std::optional<TreeNetwork> with_charges(const Legs& sites) const;
  TreeNetwork without_charges() const;

  /// Nothing if the entries are the plain contraction of the tensors.
  const std::optional<FermionOrder>& fermions() const { return fermions_; }
  /// The same entries, from tensors in another order. With none, they are those of a plain network.
  TreeNetwork reordered(const std::optional<FermionOrder>& order) const;
  /// The same tensors, taken to be in this order.
  TreeNetwork stored_in(std::optional<FermionOrder> order) const&;
  TreeNetwork stored_in(std::optional<FermionOrder> order) &&;

  /// The tensor must have the node's legs, in any order.
  void replace(Node node, const Tensor& tensor);
  /// Replaces the two ends of a bond, whose shared leg becomes the bond.
  void replace(const Arc& arc, const Tensor& from, const Tensor& to);

  /// Replaces any nodes. The one leg that two neighbours then share becomes their bond.
  void replace(const std::map<Node, Tensor>& tensors);
  /// The same, and then moves the centre to a node. That costs next to nothing if they include the
  /// old centre, and are orthonormal towards the new one.
  void replace(const std::map<Node, Tensor>& tensors, Node centre);

  /// The node towards which all other tensors are orthonormal, if that is known to be so.
  std::optional<Node> centre() const { return centre_; }
  void move_centre(Node node);
  /// For an algorithm that has left the tensors so. It is not checked.
  void assume_centre(Node node) { centre_ = node; }
  /// Moves the centre and divides by the norm. Returns the norm's logarithm, which is finite even
  /// where the norm is past a double's range. Zero stays zero.
  double normalize(Node centre);
  /// Multiplies by exp(logarithm). A large factor is shared among the nodes.
  void scale_by_exp(double logarithm);

  double norm() const;
  double log_norm() const;
  /// With this network conjugated.
  Complex inner(const TreeNetwork& other) const;

  /// Lowers the ranks, and returns the error relative to the norm.
  double truncate(const TruncationOptions& options = {});
  /// The same, with a rule for each bond. The arcs point away from the root.
  double truncate_bonds(const std::function<TruncationOptions(const Arc&)>& rule);
  /// Per bond, the singular values across it, divided by the norm.
  std::vector<Vector> singular_values() const;
  /// The same tensor on another tree, whose variables have the same names in any order. The cost
  /// follows the ranks on the way, which are high if the new tree parts sites that interact.
  TreeNetwork converted(const Tree& tree, const TruncationOptions& options = {}) const;

 private:
  void require_node(Node node) const;
  void store(Node node, const Tensor& tensor);
  /// Makes arc.from orthonormal, and returns what arc.to is to take up.
  Tensor leave(const Arc& arc);
  /// Runs the rule on each bond, with the centre at its near end and a norm of one.
  void cut_bonds(const std::function<Split(const Arc&, const Tensor&, const Legs&)>& cut);

  Tree tree_;
  Legs sites_;
  Legs bonds_;
  std::vector<Array> real_parts_;
  std::vector<std::optional<Array>> imaginary_parts_;
  std::vector<std::shared_ptr<const detail::Blocks>> blocks_;
  std::optional<Node> centre_;
  std::optional<FermionOrder> fermions_;
};

/// Ranks add up in a sum; truncate brings them down again.
TreeNetwork operator+(const TreeNetwork& one, const TreeNetwork& other);
TreeNetwork operator-(const TreeNetwork& u, const TreeNetwork& v);
TreeNetwork operator*(Complex factor, TreeNetwork u);
/// The exact product, entry by entry. Ranks multiply.
TreeNetwork hadamard(const TreeNetwork& u, const TreeNetwork& v);

namespace detail {

Legs legs_at(const Tree& tree, Node node, const Legs& sites, const Legs& bonds);

/// Per bond, the largest rank up to `limit` that the sites and the other bonds can support.
std::vector<Index> feasible_ranks(const Tree& tree, const Shape& sizes, Index limit);

/// The same network with the numbering of an equal tree. Any other tree is an error.
TreeNetwork renumbered(const TreeNetwork& u, const Tree& tree);
/// The same, for an operand that must also have these sizes.
TreeNetwork aligned(const TreeNetwork& u, const Tree& tree, const Shape& sizes);

/// Both with the numbering of the first, and with their fermions in one order.
std::pair<TreeNetwork, TreeNetwork> matched(const TreeNetwork& u, const TreeNetwork& v);

void require_equal_trees(const Tree& first, const Tree& second);
void require_equal_sizes(const Tree& tree, const Shape& first, const Shape& second);

}  // namespace detail
}  // namespace treeten
