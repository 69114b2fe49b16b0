#include "shards.hpp"

#include <algorithm>

#include "treeten/detail/communicator.hpp"

#include "tuning.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::current_communicator;

Index quotient_up(Index number, Index divisor) { return (number + divisor - 1) / divisor; }

Index rank_count() {
  return current_communicator() != nullptr ? current_communicator()->size() : 1;
}

}  // namespace

std::vector<Range> shard_ranges(Index rows, Index columns, Index period) {
  const Index most = std::max(tuning::least_shard_rows, tuning::shard_numbers / columns);
  const Index size = quotient_up(rows, quotient_up(rows, most) * period) * period;
  std::vector<Range> ranges;
  for (Index begin = 0; begin < rows; begin += size)
    ranges.push_back({begin, std::min(size, rows - begin)});
  return ranges;
}

Shards Shards::lone(Matrix whole) {
  Shards shards(1);
  shards.append(std::move(whole));
  return shards;
}

void Shards::append(Matrix shard) {
  cols_ = shard.cols();
  const Index size = shard.rows();
  add(size, {holds(count()) ? std::make_shared<const Matrix>(std::move(shard)) : nullptr});
}

void Shards::add(Index rows, Held held) {
  ranges_.push_back({this->rows(), rows});
  held_.push_back(std::move(held));
}

Index Shards::shard_of(Index row) const {
  return std::ranges::upper_bound(ranges_, row, {}, &Range::end) - ranges_.begin();
}

bool Shards::is_held_by_all() const { return is_lone_ || rank_count() == 1; }

bool Shards::holds(Index shard) const {
  return is_held_by_all() || shard % rank_count() == current_communicator()->rank();
}

void Shards::share(Index shard, Matrix& result) const {
  if (is_held_by_all() || result.size() == 0) return;
  current_communicator()->broadcast({result.data(), static_cast<std::size_t>(result.size())},
                                    shard % rank_count());
}

MatrixView Shards::block(Range rows) const {
  const Index shard = shard_of(rows.begin);
  const auto& [entries, first_row] = held_[shard];
  return entries->middleRows(first_row + rows.begin - ranges_[shard].begin, rows.size);
}

Matrix Shards::gathered(Range rows) const {
  Matrix all(rows.size, cols_);
  for (Index shard = 0; shard < count(); ++shard) {
    const Range wanted = overlap(rows, ranges_[shard]);
    if (wanted.size == 0) continue;
    Matrix found(wanted.size, cols_);
    if (holds(shard)) found = block(wanted);
    share(shard, found);
    if (wanted == rows) return found;
    all.middleRows(wanted.begin - rows.begin, wanted.size) = found;
  }
  return all;
}

MatrixView Shards::seen(Range shard, Matrix& room) const {
  if (shard.size > 0 && is_held_by_all()) return block(shard);
  return room = gathered(shard);
}

Matrix Shards::gathered(const std::vector<Index>& rows) const {
  std::vector<std::vector<Index>> places(count());
  std::vector<std::vector<Index>> sources(count());
  for (Index place = 0; place < std::ssize(rows); ++place) {
    const Index shard = shard_of(rows[place]);
    places[shard].push_back(place);
    sources[shard].push_back(rows[place] - ranges_[shard].begin);
  }
  Matrix all(std::ssize(rows), cols_);
  for (Index shard = 0; shard < count(); ++shard) {
    if (places[shard].empty()) continue;
    Matrix found(std::ssize(places[shard]), cols_);
    if (holds(shard)) found = block(ranges_[shard])(sources[shard], Eigen::all);
    share(shard, found);
    all(places[shard], Eigen::all) = found;
  }
  return all;
}

Vector Shards::column(Index number) const {
  Vector all(rows());
  for (Index shard = 0; shard < count(); ++shard) {
    const Range rows = ranges_[shard];
    Matrix found(rows.size, 1);
    if (holds(shard) && rows.size > 0) found = block(rows).col(number);
    share(shard, found);
    all.segment(rows.begin, rows.size) = found;
  }
  return all;
}

Shards Shards::picked(const std::vector<Index>& rows) const {
  if (std::ssize(rows) == this->rows()) return *this;
  Shards result(count());
  result.cols_ = cols_;
  for (Index shard = 0; shard < count(); ++shard) {
    const Range own = ranges_[shard];
    std::vector<Index> sources(std::ranges::lower_bound(rows, own.begin),
                               std::ranges::lower_bound(rows, own.end()));
    for (Index& row : sources) row -= own.begin;
    Held held = held_[shard];
    if (holds(shard) && std::ssize(sources) < own.size)
      held = {std::make_shared<const Matrix>(block(own)(sources, Eigen::all))};
    result.add(std::ssize(sources), std::move(held));
  }
  return result;
}

Shards Shards::part(Range rows) const {
  Shards result(count());
  result.cols_ = cols_;
  for (Index shard = 0; shard < count(); ++shard) {
    const Range kept = overlap(rows, ranges_[shard]);
    result.add(kept.size,
               {held_[shard].entries, held_[shard].first_row + kept.begin - ranges_[shard].begin});
  }
  return result;
}

Shards Shards::replaced(const std::vector<Index>& places, const Matrix& entries) const {
  return mapped(cols_, [&](Range rows) {
    Matrix found = block(rows);
    for (auto place = std::ranges::lower_bound(places, rows.begin);
         place != places.end() && *place < rows.end(); ++place)
      found.row(*place - rows.begin) = entries.row(place - places.begin());
    return found;
  });
}

Shards Shards::mapped(Index columns, const Work& work) const {
  Shards result(count());
  result.cols_ = columns;
  for (Index shard = 0; shard < count(); ++shard) {
    const Range own = ranges_[shard];
    std::shared_ptr<Matrix> made;
    if (held_[shard].entries) {
      made = std::make_shared<Matrix>(own.size, columns);
      for_blocks(own.size, tuning::block_rows(cols_), [&](Range rows) {
        made->middleRows(rows.begin, rows.size) = work({own.begin + rows.begin, rows.size});
      });
    }
    result.add(own.size, {std::move(made)});
  }
  return result;
}

Vector Shards::per_row(const Work& work) const { return mapped(1, work).column(0); }

Matrix Shards::sum(Index rows, Index columns, const Work& work) const {
  // Few shards are cut into pieces, so that the threads have some each.
  const Index pieces = quotient_up(4, count());
  std::vector<Matrix> terms(pieces * count());
  for_blocks(pieces * count(), 1, [&](Range turn) {
    const Index shard = turn.begin / pieces;
    const Range own = ranges_[shard];
    const Index size = quotient_up(own.size, pieces);
    const Range piece = overlap(own, {own.begin + turn.begin % pieces * size, size});
    terms[turn.begin] =
        held_[shard].entries && piece.size > 0 ? work(piece) : Matrix::Zero(rows, columns);
  });
  Matrix total = Matrix::Zero(rows, columns);
  for (Index i = 0; i < std::ssize(terms); ++i) {
    share(i / pieces, terms[i]);
    total += terms[i];
  }
  return total;
}

}  // namespace treeten::hjb
