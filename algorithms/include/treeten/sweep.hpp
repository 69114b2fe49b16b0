#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "treeten/message_cache.hpp"
#include "treeten/network_operator.hpp"

namespace treeten {

/// An operator as the centre's tensor sees it, with all other tensors fixed.
///
///      .--(  x  )--.
///      |     |     |
///     (E)--( W )--(E)
///      |     |     |
class LocalOperator {
 public:
  /// The parts take these legs to their twins.
  LocalOperator(Network parts, Legs legs)
      : LocalOperator(std::move(parts), Tensor(std::move(legs))) {}
  /// The same for tensors like a sample, which may be block-sparse.
  LocalOperator(Network parts, const Tensor& sample);

  const Legs& legs() const { return legs_; }
  const Network& parts() const { return map_.parts(); }
  Tensor operator()(const Tensor& x) const;

 private:
  Legs legs_;
  NetworkMap map_;
};

/// What a sweep does to each bond that it crosses.
struct BondRule {
  TruncationOptions truncation;
  /// The bond then gains this share of its rank in new directions, a third of it at the rank
  /// limit, and at least `least_growth`. They are drawn from all that the sweep tracks, and leave
  /// the state as it is.
  double growth = 0.5;
  Index least_growth = 4;
  /// The cut keeps this many directions more than its tolerance needs.
  Index spare_rank = 0;
};

/// Optimises a network one tensor at a time. The centre tours the tree, the environments of
/// whatever is tracked follow it in a message cache, and a local step gives each new tensor.
///
/// A block-sparse start keeps its charges, and so its sector, for as long as all that is tracked
/// and every step do.
class Sweep {
 public:
  /// Gets the centre's tensor, and returns another with the same legs.
  using Step = std::function<Tensor(const Tensor& centre)>;

  /// It begins at the start's centre, or else at the root.
  explicit Sweep(const TreeNetwork& start, std::uint64_t seed = default_seed);
  Sweep(const Sweep&) = delete;
  Sweep& operator=(const Sweep&) = delete;
  ~Sweep();

  /// Each returns a function for a step to call. It gives h, v or h v in the space of the centre's
  /// tensor, and holds for as long as the sweep lives.
  std::function<LocalOperator()> track(const NetworkOperator& h);
  std::function<Tensor()> track(const TreeNetwork& v);
  std::function<Tensor()> track(const NetworkOperator& h, const TreeNetwork& v);

  /// One tour, with a step on every arrival. Returns the root sum of squares of its cuts' errors.
  double run(const Step& step, const BondRule& rule);

  /// For a tour of your own: a step at the centre, and a move to a neighbour, which returns the
  /// cut's relative error. `on_bond` is a step on the matrix that crosses the bond.
  void take(const Step& step);
  double cross(const Arc& arc, const BondRule& rule, const Step& on_bond = {});

  const Tensor& centre() const { return tensors_[centre_]; }
  const Tensor& tensor(Node node) const { return tensors_[node]; }
  TreeNetwork state() const;

 private:
  class Tracked;

  /// The tensor that a step gets.
  const Tensor& stepped() const { return crossing_ ? crossing_->second : centre(); }
  void drop_charges();
  Tracked& add(const NetworkOperator* h, const TreeNetwork* v);
  void place(Node node, Tensor tensor);
  void widen(const Arc& arc, Split& kept, const BondRule& rule);
  /// By charge, how many directions a bond can still gain.
  ChargeCounts room_on(const Arc& arc, const Split& kept);

  Tree tree_;
  Legs sites_;
  Legs bonds_;
  std::vector<Tensor> tensors_;
  Node centre_;
  std::optional<FermionOrder> fermions_;
  /// Nothing if the state is dense.
  std::optional<Charge> total_;
  /// By arc, the charges of the sites behind it. It is empty if there are many.
  MessageCache<ChargeCounts> capacities_;
  /// During a step on a bond: its arc, and the matrix that crosses it.
  std::optional<std::pair<Arc, Tensor>> crossing_;
  /// Per bond, the rank at which nothing is left to gain.
  std::vector<Index> full_ranks_;
  std::vector<std::unique_ptr<Tracked>> tracked_;
  RandomStream random_;
};

}  // namespace treeten
