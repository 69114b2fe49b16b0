#pragma once

#include <functional>
#include <vector>

#include "treeten/array.hpp"
#include "treeten/tree.hpp"

namespace treeten::detail {

/// A tree network that is taken apart core by core. Its open legs move from node to node until
/// those that belong together meet, and are then split off. All cores stay orthonormal towards one
/// centre, so that every SVD is one of the whole tensor.
class LegMover {
 public:
  /// Open leg i is variable i at first. The numbers from there up to `open_legs` are for split_off.
  using Label = Index;
  /// How many of these singular values to keep.
  using RankRule = std::function<Index(const Vector&)>;

  /// The cores must be orthonormal towards the tree's root.
  LegMover(const Tree& tree, std::vector<Array> cores, Index open_legs, RankRule choose_rank);

  /// Removes an orthonormal core with these open legs and then `joint`, which becomes an open leg.
  Array split_off(const std::vector<Label>& legs, Label joint);
  /// All that is left, which must have just these open legs.
  Array remainder(const std::vector<Label>& legs);

 private:
  struct Piece {
    Array core;
    std::vector<Label> labels;
  };

  bool is_bond(Label label) const { return label >= open_legs_; }
  Node across(Label bond, Node from) const;
  /// The bonds to cross from one node to another.
  std::vector<Label> path(Node from, Node to) const;

  /// Brings the legs and the centre to one node.
  void gather(const std::vector<Label>& legs);
  void move_centre_to(Node node);
  /// Moves the centre across a bond, and these legs with it.
  void cross(Label bond, std::vector<Label> legs);
  /// Contracts a piece into a node's over the bond that they share.
  void merge(const Piece& piece, Label bond, Node node);

  /// A row per position on these legs, and a column per position on the others.
  static Matrix matrix_of(const Piece& piece, const std::vector<Label>& legs);
  /// The piece with these legs, of the extents that they have in `like`, and then one for the
  /// matrix's columns.
  static Piece piece_of(const Matrix& matrix, const Piece& like, std::vector<Label> legs,
                        Label last);

  Index open_legs_;
  RankRule choose_rank_;
  std::vector<Piece> pieces_;
  /// Per label, the two nodes of a bond, or the node of an open leg twice.
  std::vector<Graph::Ends> ends_;
  Node centre_;
};

}  // namespace treeten::detail
