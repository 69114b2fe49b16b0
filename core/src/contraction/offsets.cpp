#include "offsets.hpp"

#include <algorithm>

namespace treeten::contraction {
namespace {

constexpr Index max_offset_table = 128;

}  // namespace

Offsets::Offsets(const std::vector<Axis>& axes) {
  for (const Axis& axis : axes) {
    size_ *= axis.extent;
    if (!slow_.empty() && axis.stride == slow_.back().stride * slow_.back().extent) {
      slow_.back().extent *= axis.extent;
    } else {
      slow_.push_back(axis);
    }
  }
  if (slow_.empty()) return;
  fastest_ = slow_.front();
  auto next = slow_.begin();
  for (; next + 1 != slow_.end() && std::ssize(table_) * next->extent <= max_offset_table; ++next) {
    const Index period = std::ssize(table_);
    table_.resize(period * next->extent);
    for (Index i = period; i < std::ssize(table_); ++i) {
      table_[i] = table_[i - period] + next->stride;
    }
  }
  middle_ = *next;
  slow_.erase(slow_.begin(), next + 1);
}

Index Offsets::slow_offset(Index place) const {
  Index offset = 0;
  for (auto axis = slow_.begin(); place > 0; ++axis) {
    offset += place % axis->extent * axis->stride;
    place /= axis->extent;
  }
  return offset;
}

Index Offsets::at(Index place) const {
  if (place < fastest_.extent) return place * fastest_.stride;
  const Index row = place / std::ssize(table_);
  return table_[place % std::ssize(table_)] + row % middle_.extent * middle_.stride +
         slow_offset(row / middle_.extent);
}

void Offsets::fill(Index begin, Index count, Index* out) const {
  const Index period = std::ssize(table_);
  const Index stride = middle_.stride;
  const Index* const table = table_.data();
  // Most calls on small arrays start at zero, where the divisions would be much of the work.
  Index column = begin == 0 ? 0 : begin % period;
  Index row = begin == 0 ? 0 : begin / period % middle_.extent;
  Index page = begin == 0 ? 0 : begin / period / middle_.extent;
  for (; count > 0; ++page, row = 0) {
    Index base = slow_offset(page) + row * stride;
    if (period == 1) {
      const Index length = std::min(count, middle_.extent - row);
      for (Index i = 0; i < length; ++i, base += stride) out[i] = base;
      out += length;
      count -= length;
      continue;
    }
    for (; count > 0 && row < middle_.extent; ++row, base += stride, column = 0) {
      const Index length = std::min(count, period - column);
      for (Index i = 0; i < length; ++i) out[i] = base + table[column + i];
      out += length;
      count -= length;
    }
  }
}

}  // namespace treeten::contraction
