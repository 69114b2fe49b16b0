#include <algorithm>
#include <array>

#include "treeten/support/parallel.hpp"

#include "packet.hpp"
#include "product.hpp"

namespace treeten::contraction {
namespace {

constexpr Index max_stretch = 1024;
/// Evenly spaced offsets are worth a loop of their own from this length.
constexpr Index min_even_stretch = 16;
/// Reading several lines at once hides the latency of memory and of the additions.
constexpr Index streams = 4;

/// Consecutive places in one array. They are listed only if they are not evenly spaced.
struct Stretch {
  bool even = false;
  Index first = 0;
  Index step = 0;
  std::array<Index, max_stretch> listed;

  void set(const Offsets& offsets, Index begin, Index count) {
    const auto [extent, stride] = offsets.fastest();
    even = (begin < extent ? begin : begin % extent) + count <= extent;
    first = offsets.at(begin);
    step = stride;
    if (!even) offsets.fill(begin, count, listed.data());
  }

  bool has_step(Index value) const { return even && step == value; }
  Index operator[](Index i) const { return even ? first + i * step : listed[i]; }
};

/// How many places to take from `begin` on, so that long even stretches are not broken.
Index stretch_length(const Offsets& left, const Offsets& right, Index begin, Index end) {
  Index length = std::min(max_stretch, end - begin);
  for (const Index extent : {left.fastest().extent, right.fastest().extent}) {
    if (extent >= min_even_stretch) length = std::min(length, extent - begin % extent);
  }
  return length;
}

/// One factor seen as lines: `across` picks a line, and `along` walks it.
struct FactorLines {
  const double* data;
  const Stretch& across;
  const Stretch& along;

  template <Index Count>
  std::array<const double*, Count> starts(Index first) const {
    std::array<const double*, Count> pointers;
    for (Index j = 0; j < Count; ++j) pointers[j] = data + across[first + j] + along.first;
    return pointers;
  }
  double at(Index line, Index place) const { return data[across[line] + along[place]]; }
};

/// Adds the dot products of Count pairs of lines to Count sums.
template <Index Count>
void add_dots(const FactorLines& left, const FactorLines& right, Index first, Index length,
              double* sums) {
  if (!left.along.has_step(1) || !right.along.has_step(1)) {
    std::array<double, Count> dots{};
    for (Index i = 0; i < length; ++i) {
      for (Index j = 0; j < Count; ++j) dots[j] += left.at(first + j, i) * right.at(first + j, i);
    }
    for (Index j = 0; j < Count; ++j) sums[first + j] += dots[j];
    return;
  }
  const auto a = left.starts<Count>(first);
  const auto b = right.starts<Count>(first);
  std::array<Packet, Count> dots{};
  const Index whole = length / lanes * lanes;
  for (Index i = 0; i < whole; i += lanes) {
    for (Index j = 0; j < Count; ++j) dots[j] += load_packet(a[j] + i) * load_packet(b[j] + i);
  }
  for (Index j = 0; j < Count; ++j) {
    double dot = 0;
    for (Index i = whole; i < length; ++i) dot += a[j][i] * b[j][i];
    for (Index lane = 0; lane < lanes; ++lane) dot += dots[j][lane];
    sums[first + j] += dot;
  }
}

/// Adds the entrywise products of Count pairs of lines to one line of sums.
template <Index Count>
void add_products(const FactorLines& left, const FactorLines& right, Index first, Index length,
                  double* __restrict sums) {
  const auto a = left.starts<Count>(first);
  const auto b = right.starts<Count>(first);
  const auto add = [&](const auto& term) {
    for (Index i = 0; i < length; ++i) {
      double sum = sums[i];
      for (Index j = 0; j < Count; ++j) sum += term(j, i);
      sums[i] = sum;
    }
  };
  if (left.along.has_step(1) && right.along.has_step(0)) {
    add([&](Index j, Index i) { return a[j][i] * b[j][0]; });
  } else if (left.along.has_step(1) && right.along.has_step(1)) {
    add([&](Index j, Index i) { return a[j][i] * b[j][i]; });
  } else {
    add([&](Index j, Index i) { return left.at(first + j, i) * right.at(first + j, i); });
  }
}

void store_sums(const double* sums, const Stretch& places, Index count, const ProductData& data) {
  if (places.has_step(1) && !data.accumulate) {
    std::copy_n(sums, count, data.result + places.first);
    return;
  }
  for (Index i = 0; i < count; ++i) {
    double& entry = data.result[places[i]];
    entry = data.accumulate ? entry + data.sign * sums[i] : sums[i];
  }
}

void compute_entries(const DirectProduct& product, const ProductData& data, Range entries) {
  const Index full_depth = product.left_depth.size();
  const Offsets::Axis& along_entries = product.left_entries.fastest();
  const bool depth_innermost =
      full_depth >= min_even_stretch &&
      (entries.size < 8 || product.left_depth.fastest().stride < along_entries.stride);
  Stretch left;
  Stretch right;
  Stretch result;
  Stretch left_depth;
  Stretch right_depth;
  std::array<double, max_stretch> sums;
  for (Index begin = entries.begin, count = 0; begin < entries.end(); begin += count) {
    count = stretch_length(product.left_entries, product.right_entries, begin, entries.end());
    left.set(product.left_entries, begin, count);
    right.set(product.right_entries, begin, count);
    result.set(product.result_entries, begin, count);
    std::fill_n(sums.data(), count, 0.0);
    for (Index k = 0, depth = 0; k < full_depth; k += depth) {
      depth = stretch_length(product.left_depth, product.right_depth, k, full_depth);
      left_depth.set(product.left_depth, k, depth);
      right_depth.set(product.right_depth, k, depth);
      Index line = 0;
      if (depth_innermost) {
        const FactorLines a{data.left, left, left_depth};
        const FactorLines b{data.right, right, right_depth};
        for (; line + streams <= count; line += streams) {
          add_dots<streams>(a, b, line, depth, sums.data());
        }
        for (; line < count; ++line) add_dots<1>(a, b, line, depth, sums.data());
      } else {
        const FactorLines a{data.left, left_depth, left};
        const FactorLines b{data.right, right_depth, right};
        for (; line + streams <= depth; line += streams) {
          add_products<streams>(a, b, line, count, sums.data());
        }
        for (; line < depth; ++line) add_products<1>(a, b, line, count, sums.data());
      }
    }
    store_sums(sums.data(), result, count, data);
  }
}

}  // namespace

void DirectProduct::run(const ProductData& data) const {
  const Index count = result_entries.size();
  const Index depth = left_depth.size();
  if (count * depth < min_threaded_work) {
    compute_entries(*this, data, {0, count});
    return;
  }
  // The blocks do not depend on the threads, so neither does the rounding.
  const bool entries_adjacent = left_entries.fastest().stride == 1;
  const Index block = std::max(min_threaded_work / 2 / depth, entries_adjacent ? max_stretch : 16);
  for_blocks(count, block, [&](Range part) { compute_entries(*this, data, part); });
}

}  // namespace treeten::contraction
