#include "treeten/tensor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "treeten/error.hpp"
#include "treeten/plan.hpp"

namespace treeten {

Tensor::Tensor(Legs legs) : legs_(std::move(legs)), real_(sizes_of(legs_)) {}

Tensor::Tensor(Legs legs, Array array, std::optional<Array> imaginary)
    : legs_(std::move(legs)), real_(std::move(array)), imaginary_(std::move(imaginary)) {
  detail::require(!imaginary_ || imaginary_->shape() == real_.shape(),
                  "the real and the imaginary part have different shapes");
  detail::require(std::ssize(legs_) == real_.order(), "{} legs do not fit an array of {} axes",
                  legs_.size(), real_.order());
  for (Index i = 0; i < real_.order(); ++i) {
    if (legs_[i].size() == real_.extent(i)) continue;
    throw InputError("leg {} has size {}, but axis {} of the array has extent {}",
                     to_string(legs_[i]), legs_[i].size(), i, real_.extent(i));
  }
}

Tensor Tensor::from_entries(Legs legs, const ComplexVector& entries) {
  const Shape shape = sizes_of(legs);
  std::optional<Array> imaginary;
  if ((entries.imag().array() != 0).any()) imaginary.emplace(shape, entries.imag());
  return {std::move(legs), Array(shape, entries.real()), std::move(imaginary)};
}

Tensor Tensor::random(Legs legs, RandomStream& random) {
  Tensor tensor(std::move(legs));
  tensor.entries() = random.normal_matrix(tensor.size(), 1);
  return tensor;
}

ComplexVector Tensor::complex_entries() const {
  ComplexVector all = real_.entries().cast<Complex>();
  if (imaginary_) all.imag() = imaginary_->entries();
  return all;
}

Complex Tensor::complex_scalar() const {
  detail::require(size() == 1, "a tensor of {} entries is no scalar", size());
  return complex_entries()[0];
}

void Tensor::require_real() const {
  detail::require(!is_complex(), "the tensor is complex, where a real one is needed");
}

const Array& Tensor::array() const {
  require_real();
  return real_;
}

Eigen::Map<Vector> Tensor::entries() {
  require_real();
  return real_.entries();
}

double Tensor::scalar() const {
  require_real();
  return complex_scalar().real();
}

bool Tensor::has(const Leg& leg) const { return std::ranges::count(legs_, leg) > 0; }

Index Tensor::axis(const Leg& leg) const {
  const auto found = std::ranges::find(legs_, leg);
  if (found == legs_.end()) throw InputError("the tensor has no leg {}", to_string(leg));
  return found - legs_.begin();
}

Tensor Tensor::permuted(Legs legs) const {
  detail::require(legs.size() == legs_.size(), "{} legs cannot order a tensor of {} legs",
                  legs.size(), legs_.size());
  std::vector<Index> axes;
  std::vector<bool> taken(legs_.size(), false);
  for (const Leg& leg : legs) {
    Index from = axis(leg);
    while (from < real_.order() && (taken[from] || legs_[from] != leg)) ++from;
    if (from == real_.order()) {
      throw InputError("leg {} is listed more often than the tensor has it", to_string(leg));
    }
    taken[from] = true;
    axes.push_back(from);
  }
  std::optional<Array> imaginary;
  if (imaginary_) imaginary = imaginary_->permuted(axes);
  return {std::move(legs), real_.permuted(axes), std::move(imaginary)};
}

Tensor Tensor::reshaped(Legs legs) const {
  const Shape shape = sizes_of(legs);
  std::optional<Array> imaginary;
  if (imaginary_) imaginary.emplace(shape, imaginary_->entries());
  return {std::move(legs), Array(shape, real_.entries()), std::move(imaginary)};
}

Tensor Tensor::relabelled(const Legs& from, const Legs& to) const {
  detail::require(from.size() == to.size(), "{} legs cannot replace {}", to.size(), from.size());
  Legs legs = legs_;
  for (Leg& leg : legs) {
    const auto found = std::ranges::find(from, leg);
    if (found != from.end()) leg = to[found - from.begin()];
  }
  return {std::move(legs), real_, imaginary_};
}

Tensor Tensor::conjugate() const {
  Tensor result = *this;
  if (result.imaginary_) result.imaginary_->entries() *= -1;
  return result;
}

double Tensor::norm() const {
  const auto norm_of = [](const Array& part) {
    const double quick = part.entries().norm();
    // Beyond these, the squares leave a double's range.
    return quick > 1e-140 && quick < 1e140 ? quick : part.entries().blueNorm();
  };
  return imaginary_ ? std::hypot(norm_of(real_), norm_of(*imaginary_)) : norm_of(real_);
}

Complex Tensor::inner(const Tensor& other) const {
  if (other.legs_ != legs_) return inner(other.permuted(legs_));
  const auto dot = [](const Array& a, const Array& b) { return a.entries().dot(b.entries()); };
  Complex sum = dot(real_, other.real_);
  if (other.imaginary_) sum += Complex(0, dot(real_, *other.imaginary_));
  if (imaginary_) {
    sum += Complex(other.imaginary_ ? dot(*imaginary_, *other.imaginary_) : 0,
                   -dot(*imaginary_, other.real_));
  }
  return sum;
}

Tensor& Tensor::add(Complex factor, const Tensor& other) {
  if (other.legs_ != legs_ || &other == this) return add(factor, other.permuted(legs_));
  const double a = factor.real();
  const double b = factor.imag();
  if (b == 0 && !other.imaginary_) {
    real_.entries() += a * other.real_.entries();
    return *this;
  }
  if (!imaginary_) imaginary_.emplace(real_.shape());
  if (other.imaginary_) {
    real_.entries() += a * other.real_.entries() - b * other.imaginary_->entries();
    imaginary_->entries() += b * other.real_.entries() + a * other.imaginary_->entries();
  } else {
    real_.entries() += a * other.real_.entries();
    imaginary_->entries() += b * other.real_.entries();
  }
  return *this;
}

Tensor& Tensor::operator*=(Complex factor) {
  if (factor.imag() != 0) return *this = std::move(Tensor(legs_).add(factor, *this));
  real_.entries() *= factor.real();
  if (imaginary_) imaginary_->entries() *= factor.real();
  return *this;
}

Tensor operator+(Tensor first, const Tensor& second) { return std::move(first.add(1, second)); }

Tensor operator-(Tensor first, const Tensor& second) { return std::move(first.add(-1, second)); }

Tensor operator*(Complex factor, Tensor tensor) { return std::move(tensor *= factor); }

Tensor operator*(const Tensor& first, const Tensor& second) {
  Legs legs = first.legs();
  legs.insert(legs.end(), second.legs().begin(), second.legs().end());
  Einsum::Term indices;
  Einsum::Term output;
  Legs open;
  for (const Leg& leg : legs) {
    indices.push_back(std::ranges::find(legs, leg) - legs.begin());
    if (std::ranges::count(legs, leg) > 1) continue;
    output.push_back(indices.back());
    open.push_back(leg);
  }
  const auto middle = indices.begin() + first.real().order();
  const Einsum einsum({{indices.begin(), middle}, {middle, indices.end()}}, std::move(output),
                      sizes_of(legs));
  return Plan(einsum, {{0, 1}}).run({first, second}, std::move(open));
}

Legs shared_legs(const Tensor& first, const Tensor& second) {
  return without(first.legs(), without(first.legs(), second.legs()));
}

}  // namespace treeten
