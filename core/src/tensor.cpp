#include "treeten/tensor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "treeten/error.hpp"
#include "treeten/plan.hpp"

#include "blocks/chain.hpp"

namespace treeten {

template <typename Change>
Tensor Tensor::mapped(Legs legs, std::shared_ptr<const detail::Blocks> blocks,
                      const Change& change) const {
  return {std::move(legs), change(real_),
          imaginary_ ? std::optional<Array>(change(*imaginary_)) : std::nullopt, std::move(blocks)};
}

Tensor::Tensor(Legs legs) : legs_(std::move(legs)), real_(sizes_of(legs_)) {}

Tensor::Tensor(Legs legs, Array array, std::optional<Array> imaginary)
    : Tensor(std::move(legs), std::move(array), std::move(imaginary), nullptr) {}

Tensor::Tensor(Legs legs, Array real, std::optional<Array> imaginary,
               std::shared_ptr<const detail::Blocks> blocks)
    : legs_(std::move(legs)),
      real_(std::move(real)),
      imaginary_(std::move(imaginary)),
      blocks_(std::move(blocks)) {
  if (blocks_) return;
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

Tensor Tensor::zeros(Legs legs, Flow flow) {
  auto blocks = detail::Blocks::of(legs, std::move(flow));
  Array entries(Shape{blocks->layout->size()});
  return {std::move(legs), std::move(entries), {}, std::move(blocks)};
}

Tensor Tensor::random(Legs legs, Flow flow, RandomStream& random) {
  return zeros(std::move(legs), std::move(flow)).random_like(random);
}

Tensor Tensor::zeros_like() const { return {legs_, Array(real_.shape()), {}, blocks_}; }

Tensor Tensor::random_like(RandomStream& random) const {
  return {legs_, Array(real_.shape(), random.normal_matrix(size(), 1)), {}, blocks_};
}

void Tensor::require_dense() const {
  detail::require(!blocks_, "the tensor is block-sparse, where an array is needed; call dense()");
}

const Array& Tensor::real() const {
  require_dense();
  return real_;
}

const std::optional<Array>& Tensor::imaginary() const {
  require_dense();
  return imaginary_;
}

const Flow& Tensor::flow() const {
  detail::require(is_block_sparse(), "the tensor is dense, so it has no flow");
  return blocks_->flow;
}

ChargeCounts Tensor::charge_counts(const Legs& legs) const {
  ChargeCounts counts{{Charge(), 1}};
  for (const Leg& leg : legs) {
    const int own = direction(leg);
    counts = counts * leg.sectors()->counts(own);
  }
  return counts;
}

Tensor Tensor::in_blocks(Flow flow) const {
  if (blocks_) return dense().in_blocks(std::move(flow));
  const auto blocks = detail::Blocks::of(legs_, std::move(flow));
  const std::vector<Index> offsets = blocks->layout->dense_offsets();
  return mapped(legs_, blocks, [&](const Array& whole) {
    Array part(Shape{std::ssize(offsets)});
    std::ranges::transform(offsets, part.entries().data(),
                           [&](Index offset) { return whole.entries()[offset]; });
    return part;
  });
}

Tensor Tensor::dense() const {
  if (!blocks_) return *this;
  const std::vector<Index> offsets = blocks_->layout->dense_offsets();
  return mapped(legs_, nullptr, [&](const Array& part) {
    Array whole(sizes_of(legs_));
    for (Index i = 0; i < part.size(); ++i) whole.entries()[offsets[i]] = part.entries()[i];
    return whole;
  });
}

ComplexVector Tensor::complex_entries() const {
  if (blocks_) return dense().complex_entries();
  ComplexVector all = real_.entries().cast<Complex>();
  if (imaginary_) all.imag() = imaginary_->entries();
  return all;
}

Complex Tensor::complex_scalar() const {
  const Index count = detail::entry_count(sizes_of(legs_));
  detail::require(count == 1, "a tensor of {} entries is no scalar", count);
  return complex_entries()[0];
}

void Tensor::require_real() const {
  detail::require(!is_complex(), "the tensor is complex, where a real one is needed");
}

const Array& Tensor::array() const {
  require_real();
  return real();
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
  if (legs == legs_) return *this;
  const Index order = std::ssize(legs_);
  std::vector<Index> axes;
  std::vector<bool> taken(legs_.size(), false);
  for (const Leg& leg : legs) {
    Index from = axis(leg);
    while (from < order && (taken[from] || legs_[from] != leg)) ++from;
    if (from == order) {
      throw InputError("leg {} is listed more often than the tensor has it", to_string(leg));
    }
    taken[from] = true;
    axes.push_back(from);
  }
  if (!blocks_)
    return mapped(std::move(legs), nullptr, [&](const Array& part) { return part.permuted(axes); });
  Flow flow{{}, blocks_->flow.total};
  for (const Index from : axes) flow.directions.push_back(blocks_->flow.directions[from]);
  const auto blocks = detail::Blocks::of(legs, std::move(flow));
  const detail::Reshuffle reshuffle(*blocks_->layout, *blocks->layout, axes);
  return mapped(std::move(legs), blocks, [&](const Array& part) {
    Vector entries(part.size());
    reshuffle.run(part.entries().data(), entries.data());
    return Array(part.shape(), std::move(entries));
  });
}

Tensor Tensor::reshaped(Legs legs) const {
  if (blocks_ && !std::ranges::equal(legs, legs_, have_equal_charges))
    return dense().reshaped(std::move(legs));
  const Shape shape = blocks_ ? real_.shape() : sizes_of(legs);
  return mapped(std::move(legs), blocks_,
                [&](const Array& part) { return Array(shape, part.entries()); });
}

Tensor Tensor::relabelled(const Legs& from, const Legs& to) const {
  detail::require(from.size() == to.size(), "{} legs cannot replace {}", to.size(), from.size());
  Legs legs = legs_;
  for (Leg& leg : legs) {
    const auto found = std::ranges::find(from, leg);
    if (found != from.end()) leg = to[found - from.begin()];
  }
  if (blocks_ && !std::ranges::equal(legs, legs_, have_equal_charges))
    return dense().relabelled(from, to);
  return {std::move(legs), real_, imaginary_, blocks_};
}

Tensor Tensor::conjugate() const {
  Tensor result = *this;
  if (result.imaginary_) result.imaginary_->entries() *= -1;
  if (blocks_) {
    result.blocks_ = std::make_shared<const detail::Blocks>(
        detail::Blocks{blocks_->flow.reversed(), blocks_->layout});
  }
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

bool Tensor::is_stored_like(const Tensor& other) const {
  return blocks_ == other.blocks_ ||
         (blocks_ && other.blocks_ &&
          (flow() == other.flow() || flow() == other.flow().reversed()));
}

Complex Tensor::inner(const Tensor& other) const {
  if (other.legs_ != legs_) return inner(other.permuted(legs_));
  if (!is_stored_like(other)) return dense().inner(other.dense());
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
  if (!is_stored_like(other)) return (*this = dense()).add(factor, other.dense());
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
  if (factor.imag() != 0) return *this = std::move(zeros_like().add(factor, *this));
  real_.entries() *= factor.real();
  if (imaginary_) imaginary_->entries() *= factor.real();
  return *this;
}

Tensor Tensor::weighted(const Leg& leg, const Vector& weights) const {
  detail::require(weights.size() == leg.size(), "{} weights do not fit a leg of size {}",
                  weights.size(), leg.size());
  Legs order = legs_;
  order.erase(order.begin() + axis(leg));
  order.push_back(leg);
  Tensor result = permuted(std::move(order));
  const auto scale = [&](Index start, Index rows, const Vector& own) {
    for (Array* part : {&result.real_, result.imaginary_ ? &*result.imaginary_ : nullptr}) {
      if (part == nullptr) continue;
      Eigen::Map<Matrix>(part->entries().data() + start, own.size(), rows).array().colwise() *=
          own.array();
    }
  };
  if (!blocks_ && size() > 0) scale(0, size() / leg.size(), weights);
  if (!blocks_) return result;
  // A single axis has a group per sector.
  for (const auto& block : result.blocks_->layout->blocks()) {
    Vector own(block.columns);
    std::ranges::transform(leg.sectors()->positions(block.column_group), own.data(),
                           [&](Index position) { return weights[position]; });
    scale(block.start, block.rows, own);
  }
  return result;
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
  if (first.is_block_sparse() || second.is_block_sparse()) {
    auto product = detail::contract_blocks({&first, &second}, open);
    return product ? *std::move(product) : first.dense() * second.dense();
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
