#include "layout.hpp"

#include <algorithm>
#include <numeric>

#include "treeten/array.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

/// A fusion lists every key, allowed or not.
constexpr Index most_keys = Index{1} << 26;
constexpr std::size_t remembered_fusions = 64;
constexpr Index most_remembered_keys = Index{1} << 16;

Side side_of(const Legs& legs, const Flow& flow, Index begin, Index end) {
  std::vector<Index> axes(end - begin);
  std::iota(axes.begin(), axes.end(), begin);
  return Fusion::of(legs, flow.directions, axes);
}

}  // namespace

Side Fusion::of(const Legs& legs, const std::vector<int>& directions, std::span<const Index> axes) {
  // The most recent comes first.
  thread_local std::vector<std::shared_ptr<const Fusion>> recent;
  const int direction = axes.empty() ? 1 : directions[axes.front()];
  const auto found = std::ranges::find_if(recent, [&](const auto& known) {
    return std::ranges::equal(known->axes_, axes, [&](const auto& own, Index i) {
      return own.first == legs[i].sectors() && own.second == direction * directions[i];
    });
  });
  if (found != recent.end()) {
    std::rotate(recent.begin(), found, found + 1);
    return {recent.front(), direction};
  }
  const std::shared_ptr<const Fusion> fusion(new Fusion(legs, directions, axes));
  if (std::ssize(fusion->keys_) <= most_remembered_keys) recent.insert(recent.begin(), fusion);
  if (recent.size() > remembered_fusions) recent.pop_back();
  return {fusion, direction};
}

// The first axis counts as having the direction 1.
Fusion::Fusion(const Legs& legs, const std::vector<int>& directions, std::span<const Index> axes)
    : keys_(1), groups_(1), sorted_{0} {
  // Until all axes are in, a key's offset holds its size.
  keys_.front().offset = 1;
  axes_.reserve(axes.size());
  for (const Index i : axes) {
    const int direction = directions[i] * directions[axes.front()];
    const Sectors& sectors = *axes_.emplace_back(legs[i].sectors(), direction).first;
    const Index count = sectors.count();
    require(std::ssize(keys_) * count <= most_keys,
            "a tensor of {} legs has more than {} combinations of charges", legs.size(), most_keys);
    const std::vector<Group> earlier = std::exchange(groups_, {});
    sorted_.clear();
    groups_.reserve(2 * (earlier.size() + count));
    sorted_.reserve(groups_.capacity());
    std::vector<Index> joined;
    joined.reserve(earlier.size() * count);
    for (const Group& group : earlier) {
      for (Index s = 0; s < count; ++s)
        joined.push_back(find_or_add(group.charge + direction * sectors.charge(s)));
    }
    std::vector<Key> longer;
    longer.reserve(keys_.size() * count);
    for (const Key& key : keys_) {
      for (Index s = 0; s < count; ++s)
        longer.push_back({joined[key.group * count + s], key.offset * sectors.size(s)});
    }
    keys_ = std::move(longer);
  }
  for (Key& key : keys_) {
    Group& group = groups_[key.group];
    group.size += std::exchange(key.offset, group.size);
    ++group.members;
  }
  for (Index listed = 0; Group & group : groups_) group.first_member = listed += group.members;
  members_.resize(keys_.size());
  for (Index number = std::ssize(keys_) - 1; number >= 0; --number)
    members_[--groups_[keys_[number].group].first_member] = number;
}

Index Fusion::find_or_add(const Charge& charge) {
  const auto place = std::ranges::lower_bound(
      sorted_, charge, {}, [&](Index i) -> const Charge& { return groups_[i].charge; });
  if (place != sorted_.end() && groups_[*place].charge == charge) return *place;
  groups_.push_back({charge});
  return *sorted_.insert(place, std::ssize(groups_) - 1);
}

Index Fusion::find(const Charge& charge) const {
  const auto place = std::ranges::lower_bound(
      sorted_, charge, {}, [&](Index i) -> const Charge& { return groups_[i].charge; });
  return place != sorted_.end() && groups_[*place].charge == charge ? *place : -1;
}

void Fusion::decode(Index key, Index* sectors) const {
  for (Index i = order() - 1; i > 0; key /= axis(i--).count()) sectors[i] = key % axis(i).count();
  if (order() > 0) sectors[0] = key;
}

std::vector<Index> Fusion::dense_offsets(Index group, std::span<const Index> strides) const {
  std::vector<Index> all;
  std::vector<Index> sectors(order());
  for (const Index key : keys_of(group)) {
    decode(key, sectors.data());
    std::vector<Index> own{0};
    for (Index i = 0; i < order(); ++i) {
      for (const Index start : std::exchange(own, {})) {
        for (const Index position : axis(i).positions(sectors[i]))
          own.push_back(start + position * strides[i]);
      }
    }
    all.insert(all.end(), own.begin(), own.end());
  }
  return all;
}

BlockLayout::BlockLayout(const Side& rows, const Side& columns, const Charge& total)
    : rows_(rows.fusion),
      columns_(columns.fusion),
      row_direction_(rows.direction),
      column_direction_(columns.direction) {
  blocks_.reserve(rows_->groups().size());
  block_of_rows_.reserve(rows_->groups().size());
  for (const Fusion::Group& group : rows_->groups()) {
    const Index partner =
        columns_->find(columns.direction * (total - rows.direction * group.charge));
    block_of_rows_.push_back(partner < 0 ? -1 : std::ssize(blocks_));
    if (partner < 0) continue;
    const Index width = columns_->groups()[partner].size;
    blocks_.push_back({std::ssize(block_of_rows_) - 1, partner, group.size, width, size_});
    size_ += group.size * width;
    require(size_ <= Array::max_size, "a block-sparse tensor is past the limit of {} entries",
            Array::max_size);
  }
}

BlockLayout::BlockLayout(const Legs& legs, const Flow& flow, Index row_axes)
    : BlockLayout(side_of(legs, flow, 0, row_axes), side_of(legs, flow, row_axes, std::ssize(legs)),
                  flow.total) {}

std::vector<Index> BlockLayout::dense_offsets() const {
  const Index row_axes = rows_->order();
  std::vector<Index> strides(row_axes + columns_->order());
  for (Index i = std::ssize(strides) - 1, stride = 1; i >= 0; --i) {
    strides[i] = stride;
    stride *=
        std::ssize((i < row_axes ? rows_->axis(i) : columns_->axis(i - row_axes)).by_position());
  }
  std::vector<Index> all;
  all.reserve(size_);
  for (const Block& block : blocks_) {
    const std::vector<Index> across =
        columns_->dense_offsets(block.column_group, std::span(strides).subspan(row_axes));
    for (const Index row : rows_->dense_offsets(block.row_group, strides)) {
      for (const Index column : across) all.push_back(row + column);
    }
  }
  return all;
}

std::shared_ptr<const Blocks> Blocks::of(const Legs& legs, Flow flow) {
  require(!legs.empty() && flow.directions.size() == legs.size(),
          "a block-sparse tensor needs a direction for each leg; it has {} for {} legs",
          flow.directions.size(), legs.size());
  for (Index i = 0; i < std::ssize(legs); ++i) {
    if (!legs[i].sectors()) throw InputError("leg {} has no charges", to_string(legs[i]));
    require(std::abs(flow.directions[i]) == 1, "direction {} is {}; it must be 1 or -1", i,
            flow.directions[i]);
  }
  auto layout = std::make_shared<const BlockLayout>(legs, flow, std::ssize(legs) - 1);
  return std::make_shared<const Blocks>(Blocks{std::move(flow), std::move(layout)});
}

}  // namespace treeten::detail
