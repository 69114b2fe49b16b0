#include "treeten/detail/distributed_rows.hpp"

#include <algorithm>

#include <boost/sort/pdqsort/pdqsort.hpp>

#include "treeten/detail/communicator.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {

Range DistributedRows::share_of(Index rows) {
  const Communicator* communicator = current_communicator();
  if (communicator == nullptr) return {0, rows};
  // A rank's blocks begin and end within two blocks of its even part.
  const auto bound = [&](Index rank, Index margin) {
    const Index block = rows * rank / communicator->size() / largest_block + margin;
    return std::clamp<Index>(block * largest_block, 0, rows);
  };
  const Index begin = bound(communicator->rank(), -2);
  return {begin, bound(communicator->rank() + 1, 3) - begin};
}

DistributedRows::DistributedRows(Index rows, Matrix share)
    : owned_(std::make_shared<const Matrix>(std::move(share))),
      data_(owned_->data()),
      stride_(owned_->rows()),
      rows_(rows),
      cols_(owned_->cols()),
      held_(share_of(rows)),
      is_distributed_(current_communicator() != nullptr) {
  require(stride_ == held_.size, "a share of {} rows cannot have {}", held_.size, stride_);
}

DistributedRows DistributedRows::borrowing(const MatrixView& whole) {
  DistributedRows all;
  all.data_ = whole.data();
  all.stride_ = whole.outerStride();
  all.rows_ = all.held_.size = whole.rows();
  all.cols_ = whole.cols();
  return all;
}

MatrixView DistributedRows::block(Range rows) const {
  require(rows.begin >= held_.begin && rows.end() <= held_.end(),
          "rows {} to {} are held by another rank", rows.begin, rows.end());
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(
      data_ + (rows.begin - held_.begin), rows.size, cols_, Eigen::OuterStride<>(stride_));
}

DistributedRows DistributedRows::mapped(
    Index columns, const std::function<void(const MatrixView&, MatrixSlot)>& fill) const {
  const auto share = std::make_shared<Matrix>(held_.size, columns);
  for_blocks(held_.size, largest_block / 4, [&](Range rows) {
    fill(block({held_.begin + rows.begin, rows.size}), share->middleRows(rows.begin, rows.size));
  });
  DistributedRows result = *this;
  result.owned_ = share;
  result.data_ = share->data();
  result.stride_ = held_.size;
  result.cols_ = columns;
  return result;
}

Vector DistributedRows::column(Index number, Range window) const {
  if (!is_distributed_) return block(window).col(number);
  Communicator* communicator = current_communicator();
  require(communicator != nullptr, "distributed rows can only be gathered by all ranks together");
  std::vector<Index> bounds;
  for (Index rank = 0; rank <= communicator->size(); ++rank)
    bounds.push_back(
        std::clamp<Index>(rows_ * rank / communicator->size() - window.begin, 0, window.size));
  const Range own{bounds[communicator->rank()],
                  bounds[communicator->rank() + 1] - bounds[communicator->rank()]};
  Vector entries(window.size);
  if (own.size > 0)
    entries.segment(own.begin, own.size) = block({window.begin + own.begin, own.size}).col(number);
  communicator->exchange({entries.data(), static_cast<std::size_t>(entries.size())}, bounds);
  return entries;
}

Matrix DistributedRows::part_of(const std::vector<Index>& rows, Range part) const {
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

Matrix DistributedRows::gathered(const std::vector<Index>& rows) const {
  return part_of(rows, {0, std::ssize(rows)});
}

Matrix DistributedRows::head(Index count) const {
  Matrix first(std::min(count, rows_), cols_);
  for (Index number = 0; number < cols_; ++number)
    first.col(number) = column(number, {0, first.rows()});
  return first;
}

DistributedRows DistributedRows::picked(const std::vector<Index>& rows) const {
  return {std::ssize(rows), part_of(rows, share_of(std::ssize(rows)))};
}

Vector sorted(Vector entries) {
  constexpr Index runs = 8;
  const Index run = std::max(DistributedRows::largest_block, entries.size() / runs + 1);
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
