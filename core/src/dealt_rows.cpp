#include "treeten/detail/dealt_rows.hpp"

#include <algorithm>

#include <boost/sort/pdqsort/pdqsort.hpp>

#include "treeten/detail/team.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {

Range DealtRows::share_of(Index rows) {
  const Team* team = current_team();
  if (team == nullptr) return {0, rows};
  // A rank's blocks begin and end within two blocks of its even part.
  const auto bound = [&](Index rank, Index margin) {
    const Index block = rows * rank / team->size() / largest_block + margin;
    return std::clamp<Index>(block * largest_block, 0, rows);
  };
  const Index begin = bound(team->rank(), -2);
  return {begin, bound(team->rank() + 1, 3) - begin};
}

DealtRows::DealtRows(Index rows, Matrix share)
    : owned_(std::make_shared<const Matrix>(std::move(share))),
      data_(owned_->data()),
      stride_(owned_->rows()),
      rows_(rows),
      cols_(owned_->cols()),
      held_(share_of(rows)),
      is_dealt_(current_team() != nullptr) {
  require(stride_ == held_.size, "a share of {} rows cannot have {}", held_.size, stride_);
}

DealtRows DealtRows::borrowing(const MatrixView& whole) {
  DealtRows all;
  all.data_ = whole.data();
  all.stride_ = whole.outerStride();
  all.rows_ = all.held_.size = whole.rows();
  all.cols_ = whole.cols();
  return all;
}

MatrixView DealtRows::block(Range rows) const {
  require(rows.begin >= held_.begin && rows.end() <= held_.end(),
          "rows {} to {} are held by another rank", rows.begin, rows.end());
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(
      data_ + (rows.begin - held_.begin), rows.size, cols_, Eigen::OuterStride<>(stride_));
}

DealtRows DealtRows::mapped(Index columns,
                            const std::function<void(const MatrixView&, MatrixSlot)>& fill) const {
  const auto share = std::make_shared<Matrix>(held_.size, columns);
  for_blocks(held_.size, largest_block / 4, [&](Range rows) {
    fill(block({held_.begin + rows.begin, rows.size}), share->middleRows(rows.begin, rows.size));
  });
  DealtRows result = *this;
  result.owned_ = share;
  result.data_ = share->data();
  result.stride_ = held_.size;
  result.cols_ = columns;
  return result;
}

Vector DealtRows::column(Index number, Range window) const {
  if (!is_dealt_) return block(window).col(number);
  Team* team = current_team();
  require(team != nullptr, "dealt rows can only be gathered by the whole team");
  std::vector<Index> bounds;
  for (Index rank = 0; rank <= team->size(); ++rank)
    bounds.push_back(std::clamp<Index>(rows_ * rank / team->size() - window.begin, 0, window.size));
  const Range own{bounds[team->rank()], bounds[team->rank() + 1] - bounds[team->rank()]};
  Vector entries(window.size);
  if (own.size > 0)
    entries.segment(own.begin, own.size) = block({window.begin + own.begin, own.size}).col(number);
  team->exchange({entries.data(), static_cast<std::size_t>(entries.size())}, bounds);
  return entries;
}

Matrix DealtRows::part_of(const std::vector<Index>& rows, Range part) const {
  Matrix found(part.size, cols_);
  if (rows.empty()) return found;
  const auto [first, last] = std::ranges::minmax(rows);
  for (Index number = 0; number < cols_; ++number) {
    const Vector entries = column(number, {first, last + 1 - first});
    for (Index row = 0; row < part.size; ++row)
      found(row, number) = entries[rows[part.begin + row] - first];
  }
  return found;
}

Matrix DealtRows::gathered(const std::vector<Index>& rows) const {
  return part_of(rows, {0, std::ssize(rows)});
}

Matrix DealtRows::head(Index count) const {
  Matrix first(std::min(count, rows_), cols_);
  for (Index number = 0; number < cols_; ++number)
    first.col(number) = column(number, {0, first.rows()});
  return first;
}

DealtRows DealtRows::picked(const std::vector<Index>& rows) const {
  return {std::ssize(rows), part_of(rows, share_of(std::ssize(rows)))};
}

Vector sorted(Vector entries) {
  constexpr Index runs = 8;
  const Index run = std::max(DealtRows::largest_block, entries.size() / runs + 1);
  const auto at = [&](Index place) { return entries.data() + std::min(place, entries.size()); };
  fill_blocks({entries}, run,
              [&](Range part) { boost::sort::pdqsort_branchless(at(part.begin), at(part.end())); });
  for (Index width = run; width < entries.size(); width *= 2) {
    fill_blocks({entries}, 2 * width, [&](Range pair) {
      std::inplace_merge(at(pair.begin), at(pair.begin + width), at(pair.end()));
    });
  }
  return entries;
}

}  // namespace treeten::detail
