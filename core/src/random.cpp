#include "treeten/random.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include <Random123/philox.h>

#include "treeten/error.hpp"

namespace treeten {
namespace {

/// Keeps the counters of forks apart from those of draws.
enum class Purpose : std::uint32_t { draw, fork };

inline philox4x32_ctr_t philox(std::uint64_t key, std::uint64_t counter, Purpose purpose) {
  const auto low = [](std::uint64_t word) { return static_cast<std::uint32_t>(word); };
  const philox4x32_ctr_t counter_words{
      {low(counter), low(counter >> 32U), static_cast<std::uint32_t>(purpose), 0}};
  const philox4x32_key_t key_words{{low(key), low(key >> 32U)}};
  return philox4x32(counter_words, key_words);
}

std::uint64_t first_word(const philox4x32_ctr_t& words) {
  return (std::uint64_t{words.v[0]} << 32U) | words.v[1];
}

}  // namespace

RandomStream RandomStream::fork(std::uint64_t label) const {
  return RandomStream(first_word(philox(key_, label, Purpose::fork)));
}

RandomStream RandomStream::fork(std::string_view label) const {
  RandomStream stream = fork(~std::uint64_t{label.size()});
  for (const char letter : label) stream = stream.fork(static_cast<unsigned char>(letter));
  return stream;
}

std::uint64_t RandomStream::bits() { return first_word(philox(key_, counter_++, Purpose::draw)); }

double RandomStream::uniform(double low, double high) {
  return low + (high - low) * (static_cast<double>(bits() >> 12U) + 0.5) * 0x1p-52;
}

Index RandomStream::below(Index bound) {
  detail::require(bound >= 1, "a random index needs a bound of 1 or more, not {}", bound);
  return static_cast<Index>(bits() % static_cast<std::uint64_t>(bound));
}

double RandomStream::normal() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(uniform(0, 2 * std::numbers::pi));
}

std::vector<Index> RandomStream::permutation(Index count) {
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  // std::shuffle differs between standard libraries.
  for (Index i = count - 1; i > 0; --i) std::swap(order[i], order[below(i + 1)]);
  return order;
}

Matrix RandomStream::uniform_matrix(Index rows, Index columns, double low, double high) {
  Matrix out(rows, columns);
  for (double& entry : out.reshaped()) entry = uniform(low, high);
  return out;
}

void RandomStream::fill_normal(Matrix& out) {
  constexpr Index draws = 64;
  using Half = Eigen::Array<float, 2 * draws, 1>;
  Half level;
  Half angle;
  Eigen::Array<float, 4 * draws, 1> normals;
  const std::uint64_t key = key_;
  for (Index begin = 0; begin < out.size(); begin += normals.size()) {
    const std::uint64_t first = counter_;
    counter_ += draws;
#pragma omp simd
    for (Index i = 0; i < draws; ++i) {
      const philox4x32_ctr_t words = philox(key, first + i, Purpose::draw);
      level.data()[i] = static_cast<float>(words.v[0]);
      level.data()[draws + i] = static_cast<float>(words.v[1]);
      angle.data()[i] = static_cast<float>(words.v[2]);
      angle.data()[draws + i] = static_cast<float>(words.v[3]);
    }
    // Box and Muller's transform. Eigen's vector square root of zero is not exact, hence the floor.
    const Half radius = (-2 * ((level + 0.5F) * 0x1p-32F).log()).max(1e-20F).sqrt();
    angle *= 0x1p-31F * std::numbers::pi_v<float>;
    normals.head<2 * draws>() = radius * angle.cos();
    normals.tail<2 * draws>() = radius * angle.sin();
    const Index count = std::min(normals.size(), out.size() - begin);
    std::copy_n(normals.data(), count, out.data() + begin);
  }
}

Matrix RandomStream::normal_matrix(Index rows, Index columns) {
  Matrix out(rows, columns);
  fill_normal(out);
  return out;
}

}  // namespace treeten
