#include "reshuffle.hpp"

#include <algorithm>

#include <boost/container/small_vector.hpp>

#include "treeten/support/parallel.hpp"

#include "../contraction/packet.hpp"

namespace treeten::detail {
namespace {

template <typename Item>
using AxisList = boost::container::small_vector<Item, 8>;

constexpr Index min_threaded_copy = Index{1} << 16;
/// An inner loop that is shorter than this gives way to a longer one.
constexpr Index least_inner_loop = 4;

/// Runs are too short for a call to pay.
void copy_run(const double* from, Index count, double* to) {
  using contraction::lanes;
  for (Index i = 0; i < count; i += lanes) {
    const Index own = std::min(lanes, count - i);
    contraction::store_leading(to + i, contraction::load_leading(from + i, own), own);
  }
}

}  // namespace

Reshuffle::Reshuffle(const BlockLayout& from, const BlockLayout& to, const std::vector<Index>& axes)
    : is_identity_(std::ranges::is_sorted(axes) && from.rows().order() == to.rows().order()),
      size_(to.size()) {
  if (is_identity_) return;
  const Index order = std::ssize(axes);
  const Index source_rows = from.rows().order();
  const Index target_rows = to.rows().order();
  AxisList<const Sectors*> sectors;
  for (const Fusion* side : {&from.rows(), &from.columns()}) {
    for (Index i = 0; i < side->order(); ++i) sectors.push_back(&side->axis(i));
  }
  // The first is by the target's axes, and the next three by the source's.
  AxisList<Index> chosen(order);
  AxisList<Index> source(order);
  AxisList<Index> extents(order);
  AxisList<Index> strides(order);
  AxisList<Loop> loops;
  std::size_t keys_in_all = 0;
  for (const BlockLayout::Block& block : to.blocks())
    keys_in_all +=
        to.rows().keys_of(block.row_group).size() * to.columns().keys_of(block.column_group).size();
  copies_.reserve(keys_in_all);
  const auto add_key = [&](Index target, Index target_width) {
    for (Index i = 0; i < order; ++i) source[axes[i]] = chosen[i];
    std::array<Index, 2> keys{0, 0};
    for (Index i = 0; i < order; ++i) {
      Index& key = keys[i < source_rows ? 0 : 1];
      key = key * sectors[i]->count() + source[i];
      extents[i] = sectors[i]->size(source[i]);
    }
    const Fusion::Key& row = from.rows().key(keys[0]);
    const BlockLayout::Block& block = *from.block_of_rows(row.group);
    for (Index i = order - 1, stride = 1; i >= 0; stride *= extents[i--]) {
      if (i == source_rows - 1) stride = block.columns;
      strides[i] = stride;
    }
    loops.clear();
    for (Index i = order - 1, stride = 1; i >= 0; stride *= extents[axes[i--]]) {
      if (i == target_rows - 1) stride = target_width;
      const Loop own{extents[axes[i]], strides[axes[i]], stride};
      if (own.count == 1) continue;
      if (!loops.empty() && own.from_stride == loops.back().from_stride * loops.back().count &&
          own.to_stride == loops.back().to_stride * loops.back().count) {
        loops.back().count *= own.count;
      } else {
        loops.push_back(own);
      }
    }
    if (loops.size() > 1 && loops[0].count < std::min(least_inner_loop, loops[1].count))
      std::swap(loops[0], loops[1]);
    add_copies(block.start + row.offset * block.columns + from.columns().key(keys[1]).offset,
               target, {loops.data(), loops.size()});
  };
  for (const BlockLayout::Block& block : to.blocks()) {
    for (const Index row : to.rows().keys_of(block.row_group)) {
      to.rows().decode(row, chosen.data());
      const Index start = block.start + to.rows().key(row).offset * block.columns;
      for (const Index column : to.columns().keys_of(block.column_group)) {
        to.columns().decode(column, chosen.data() + target_rows);
        add_key(start + to.columns().key(column).offset, block.columns);
      }
    }
  }
}

void Reshuffle::add_copies(Index from, Index to, std::span<const Loop> loops) {
  if (loops.size() <= Copy().loops.size()) {
    std::ranges::copy(loops, copies_.emplace_back(Copy{from, to}).loops.begin());
    return;
  }
  const Loop& outer = loops.back();
  for (Index i = 0; i < outer.count; ++i)
    add_copies(from + i * outer.from_stride, to + i * outer.to_stride,
               loops.first(loops.size() - 1));
}

void Reshuffle::run(const double* from, double* to) const {
  if (is_identity_) {
    std::copy_n(from, size_, to);
    return;
  }
  const auto copy = [&](Range share) {
    for (const Copy& each : std::span(copies_).subspan(share.begin, share.size)) {
      const auto [inner, middle, outer] = each.loops;
      for (Index i = 0; i < outer.count; ++i) {
        const double* __restrict source = from + each.from + i * outer.from_stride;
        double* __restrict target = to + each.to + i * outer.to_stride;
        for (Index j = 0; j < middle.count;
             ++j, source += middle.from_stride, target += middle.to_stride) {
          if (inner.from_stride == 1 && inner.to_stride == 1) {
            copy_run(source, inner.count, target);
            continue;
          }
          for (Index k = 0; k < inner.count; ++k)
            target[k * inner.to_stride] = source[k * inner.from_stride];
        }
      }
    }
  };
  if (size_ < min_threaded_copy) return copy({0, std::ssize(copies_)});
  for_shares(std::ssize(copies_), 1, copy);
}

}  // namespace treeten::detail
