#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "treeten/array.hpp"
#include "treeten/leg.hpp"
#include "treeten/random.hpp"

namespace treeten {

namespace detail {

class BlockLayout;

/// What a block-sparse tensor holds besides its entries.
struct Blocks {
  /// Refuses legs without charges.
  static std::shared_ptr<const Blocks> of(const Legs& legs, Flow flow);

  Flow flow;
  /// Its last axis alone makes the columns.
  std::shared_ptr<const BlockLayout> layout;
};

}  // namespace detail

/// A real or complex array whose axes are known by their legs. A leg on several axes stands for
/// their diagonal. The two parts are stored apart, and a result is complex only if an input is.
///
/// On legs with charges it may be block-sparse, and then stores only the entries that its flow
/// allows. A result is block-sparse if its inputs are and their flows fit, and else it is dense.
class Tensor {
 public:
  /// All zeros.
  explicit Tensor(Legs legs);
  /// Axis i of the array belongs to leg i.
  Tensor(Legs legs, Array array, std::optional<Array> imaginary = {});
  /// From entries in row-major order. It is real if they all are.
  static Tensor from_entries(Legs legs, const ComplexVector& entries);
  /// Real, with standard normal entries.
  static Tensor random(Legs legs, RandomStream& random);
  /// These two are block-sparse.
  static Tensor zeros(Legs legs, Flow flow);
  static Tensor random(Legs legs, Flow flow, RandomStream& random);
  /// With the legs and the flow of this one.
  Tensor zeros_like() const;
  Tensor random_like(RandomStream& random) const;

  const Legs& legs() const { return legs_; }
  /// The entries that it stores.
  Index size() const { return real_.size(); }
  bool is_complex() const { return imaginary_.has_value(); }
  /// These two refuse a block-sparse tensor.
  const Array& real() const;
  const std::optional<Array>& imaginary() const;
  /// In row-major order.
  ComplexVector complex_entries() const;
  /// The one entry of a tensor that has no other.
  Complex complex_scalar() const;

  /// These three refuse a complex tensor.
  const Array& array() const;
  /// The stored entries, for writing. Those of a dense tensor are in row-major order.
  Eigen::Map<Vector> entries();
  double scalar() const;

  bool is_block_sparse() const { return blocks_ != nullptr; }
  /// Refuses a dense tensor.
  const Flow& flow() const;
  /// Of a block-sparse tensor: the direction of a leg, and the charges of some legs taken together,
  /// each times its direction.
  int direction(const Leg& leg) const { return flow().directions[axis(leg)]; }
  ChargeCounts charge_counts(const Legs& legs) const;
  /// The entries that the flow allows. The others are dropped.
  Tensor in_blocks(Flow flow) const;
  Tensor dense() const;

  bool has(const Leg& leg) const;
  /// The first axis that carries the leg.
  Index axis(const Leg& leg) const;
  /// The same tensor with its axes in another order.
  Tensor permuted(Legs legs) const;
  /// The same row-major entries on other legs, which renames, fuses or splits axes.
  Tensor reshaped(Legs legs) const;
  /// With `to[i]` wherever it has `from[i]`.
  Tensor relabelled(const Legs& from, const Legs& to) const;
  Tensor conjugate() const;
  /// The conjugate, on the twins of the legs.
  Tensor bra() const { return conjugate().reshaped(twins(legs_)); }

  double norm() const;
  /// With this tensor conjugated. Here and in sums, both have the same legs in any order.
  Complex inner(const Tensor& other) const;
  /// Adds a multiple of another tensor.
  Tensor& add(Complex factor, const Tensor& other);
  Tensor& operator*=(Complex factor);
  /// With each position of a leg times its weight. The leg comes last.
  Tensor weighted(const Leg& leg, const Vector& weights) const;

  /// The form in which it is stored, for containers. A block-sparse tensor has flat arrays.
  Tensor(Legs legs, Array real, std::optional<Array> imaginary,
         std::shared_ptr<const detail::Blocks> blocks);
  const Array& stored_real() const { return real_; }
  const std::optional<Array>& stored_imaginary() const { return imaginary_; }
  const std::shared_ptr<const detail::Blocks>& blocks() const { return blocks_; }

 private:
  void require_real() const;
  void require_dense() const;
  /// Whether the stored entries of both mean the same.
  bool is_stored_like(const Tensor& other) const;
  /// With each part replaced by a function of it.
  template <typename Change>
  Tensor mapped(Legs legs, std::shared_ptr<const detail::Blocks> blocks,
                const Change& change) const;

  Legs legs_;
  Array real_;
  std::optional<Array> imaginary_;
  std::shared_ptr<const detail::Blocks> blocks_;
};

Tensor operator+(Tensor first, const Tensor& second);
Tensor operator-(Tensor first, const Tensor& second);
Tensor operator*(Complex factor, Tensor tensor);
/// Sums over the legs that occur twice or more. The others keep their order.
Tensor operator*(const Tensor& first, const Tensor& second);

Legs shared_legs(const Tensor& first, const Tensor& second);

}  // namespace treeten
