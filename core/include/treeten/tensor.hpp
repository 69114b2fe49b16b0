#pragma once

#include <optional>
#include <vector>

#include "treeten/array.hpp"
#include "treeten/leg.hpp"
#include "treeten/random.hpp"

namespace treeten {

/// A real or complex array whose axes are known by their legs. A leg on several axes stands for
/// their diagonal. The two parts are stored apart, and a result is complex only if an input is.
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

  const Legs& legs() const { return legs_; }
  Index size() const { return real_.size(); }
  bool is_complex() const { return imaginary_.has_value(); }
  const Array& real() const { return real_; }
  const std::optional<Array>& imaginary() const { return imaginary_; }
  /// In row-major order.
  ComplexVector complex_entries() const;
  /// The one entry of a tensor that has no other.
  Complex complex_scalar() const;

  /// These three refuse a complex tensor.
  const Array& array() const;
  /// The entries in row-major order, for writing.
  Eigen::Map<Vector> entries();
  double scalar() const;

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

 private:
  void require_real() const;

  Legs legs_;
  Array real_;
  std::optional<Array> imaginary_;
};

Tensor operator+(Tensor first, const Tensor& second);
Tensor operator-(Tensor first, const Tensor& second);
Tensor operator*(Complex factor, Tensor tensor);
/// Sums over the legs that occur twice or more. The others keep their order.
Tensor operator*(const Tensor& first, const Tensor& second);

Legs shared_legs(const Tensor& first, const Tensor& second);

}  // namespace treeten
