#include "leg_mover.hpp"

#include <algorithm>
#include <unordered_map>

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {
namespace {

Index place_among(const std::vector<Index>& labels, Index label) {
  return std::ranges::find(labels, label) - labels.begin();
}

std::vector<Index> labels_without(std::vector<Index> labels, const std::vector<Index>& dropped) {
  std::erase_if(labels, [&](Index label) { return std::ranges::count(dropped, label) > 0; });
  return labels;
}

}  // namespace

LegMover::LegMover(const Tree& tree, std::vector<Array> cores, Index open_legs,
                   RankRule choose_rank)
    : open_legs_(open_legs),
      choose_rank_(std::move(choose_rank)),
      ends_(open_legs),
      centre_(tree.root()) {
  ends_.insert(ends_.end(), tree.graph().edges().begin(), tree.graph().edges().end());
  for (Node node = 0; node < tree.node_count(); ++node) {
    std::vector<Label> labels(tree.variables_at(node).begin(), tree.variables_at(node).end());
    for (const Label leg : labels) ends_[leg] = {node, node};
    for (const Arc& arc : tree.graph().arcs_from(node)) labels.push_back(open_legs + arc.edge);
    pieces_.push_back({std::move(cores[node]), std::move(labels)});
  }
}

Array LegMover::split_off(const std::vector<Label>& legs, Label joint) {
  gather(legs);
  Piece& centre = pieces_[centre_];
  const auto [u, values, v] = svd(matrix_of(centre, legs));
  const Index rank = choose_rank_(values);
  Piece part = piece_of(u.leftCols(rank), centre, legs, joint);
  centre = piece_of(v.leftCols(rank) * values.head(rank).asDiagonal(), centre,
                    labels_without(centre.labels, legs), joint);
  ends_[joint] = {centre_, centre_};
  return std::move(part.core);
}

Array LegMover::remainder(const std::vector<Label>& legs) {
  gather(legs);
  // The branches that are still attached have no open legs.
  const Piece& centre = pieces_[centre_];
  while (centre.labels.size() > legs.size()) {
    const Label bond = labels_without(centre.labels, legs).front();
    merge(pieces_[across(bond, centre_)], bond, centre_);
  }
  std::vector<Index> axes;
  axes.reserve(legs.size());
  for (const Label leg : legs) axes.push_back(place_among(centre.labels, leg));
  return centre.core.permuted(axes);
}

Node LegMover::across(Label bond, Node from) const {
  return ends_[bond].first == from ? ends_[bond].second : ends_[bond].first;
}

std::vector<LegMover::Label> LegMover::path(Node from, Node to) const {
  std::unordered_map<Node, Label> onward{{to, -1}};
  std::vector<Node> reached{to};
  for (std::size_t next = 0; !onward.contains(from); ++next) {
    const Node node = reached[next];
    for (const Label label : pieces_[node].labels) {
      if (is_bond(label) && onward.try_emplace(across(label, node), label).second) {
        reached.push_back(across(label, node));
      }
    }
  }
  std::vector<Label> bonds;
  for (Node node = from; node != to; node = across(bonds.back(), node))
    bonds.push_back(onward.at(node));
  return bonds;
}

void LegMover::gather(const std::vector<Label>& legs) {
  if (legs.empty()) return;
  // A leg multiplies the ranks on its way by up to its extent, so the widest one stays.
  const Label anchor = std::ranges::max(legs, {}, [&](Label leg) {
    const Piece& piece = pieces_[ends_[leg].first];
    return piece.core.extent(place_among(piece.labels, leg));
  });
  for (const Label leg : legs) {
    if (ends_[leg] == ends_[anchor]) continue;
    move_centre_to(ends_[leg].first);
    for (const Label bond : path(centre_, ends_[anchor].first)) {
      std::vector<Label> here = legs;
      std::erase_if(here, [&](Label each) { return ends_[each].first != centre_; });
      cross(bond, std::move(here));
    }
  }
  move_centre_to(ends_[anchor].first);
}

void LegMover::move_centre_to(Node node) {
  for (const Label bond : path(centre_, node)) cross(bond, {});
}

//        leg                         leg
//         |                           |
//   --(centre)--(next)--   =   --(u)--(s v' next)--
void LegMover::cross(Label bond, std::vector<Label> legs) {
  Piece& piece = pieces_[centre_];
  centre_ = across(bond, centre_);
  legs.push_back(bond);
  const std::vector<Label> staying = labels_without(piece.labels, legs);
  if (staying.empty() || (staying.size() == 1 && is_bond(staying[0]))) {
    // Nothing but a link would stay behind, which would only lengthen later paths.
    merge(piece, bond, centre_);
    piece = {};
    return;
  }
  const auto [u, values, v] = svd(matrix_of(piece, staying));
  const Index rank = choose_rank_(values);
  // The new bond needs a label of its own only while the old one is contracted.
  constexpr Label fresh = -1;
  const Piece carried = piece_of(v.leftCols(rank) * values.head(rank).asDiagonal(), piece,
                                 labels_without(piece.labels, staying), fresh);
  piece = piece_of(u.leftCols(rank), piece, staying, bond);
  merge(carried, bond, centre_);
  std::ranges::replace(pieces_[centre_].labels, fresh, bond);
}

void LegMover::merge(const Piece& piece, Label bond, Node node) {
  Piece& target = pieces_[node];
  const Node source = across(bond, node);
  const Index own_axis = place_among(target.labels, bond);
  const Index other_axis = place_among(piece.labels, bond);
  Shape arriving = piece.core.shape();
  arriving.erase(arriving.begin() + other_axis);
  Shape shape = target.core.shape();
  shape.insert(shape.erase(shape.begin() + own_axis), arriving.begin(), arriving.end());
  // This refuses a result that is too large before it is computed.
  entry_count(shape);
  target.core =
      Array(std::move(shape),
            target.core.transformed(own_axis, piece.core.unfold(other_axis).transpose()).entries());

  const std::vector<Label> labels = labels_without(piece.labels, {bond});
  target.labels.insert(target.labels.erase(target.labels.begin() + own_axis), labels.begin(),
                       labels.end());
  for (const Label label : labels) {
    if (label >= 0) ends_[label] = {node, is_bond(label) ? across(label, source) : node};
  }
}

Matrix LegMover::matrix_of(const Piece& piece, const std::vector<Label>& legs) {
  std::vector<Index> axes;
  Index rows = 1;
  for (const Label leg : labels_without(piece.labels, legs))
    axes.push_back(place_among(piece.labels, leg));
  for (const Label leg : legs) {
    axes.push_back(place_among(piece.labels, leg));
    rows *= piece.core.extent(axes.back());
  }
  const Array ordered = piece.core.permuted(axes);
  return Eigen::Map<const Matrix>(ordered.entries().data(), rows, ordered.size() / rows);
}

LegMover::Piece LegMover::piece_of(const Matrix& matrix, const Piece& like, std::vector<Label> legs,
                                   Label last) {
  Shape shape;
  for (const Label leg : legs) shape.push_back(like.core.extent(place_among(like.labels, leg)));
  shape.push_back(matrix.cols());
  legs.push_back(last);
  return {Array::fold(matrix, std::move(shape), std::ssize(legs) - 1), std::move(legs)};
}

}  // namespace treeten::detail
