#include "slabs.hpp"

#include <algorithm>

#include "treeten/detail/team.hpp"

#include "tuning.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::current_team;

Index quotient_up(Index number, Index divisor) { return (number + divisor - 1) / divisor; }

Index rank_count() { return current_team() != nullptr ? current_team()->size() : 1; }

}  // namespace

std::vector<Range> slab_ranges(Index rows, Index columns, Index period) {
  const Index most = std::max(tuning::least_slab_rows, tuning::slab_numbers / columns);
  const Index size = quotient_up(rows, quotient_up(rows, most) * period) * period;
  std::vector<Range> ranges;
  for (Index begin = 0; begin < rows; begin += size)
    ranges.push_back({begin, std::min(size, rows - begin)});
  return ranges;
}

Slabs Slabs::lone(Matrix whole) {
  Slabs slabs(1);
  slabs.append(std::move(whole));
  return slabs;
}

void Slabs::append(Matrix slab) {
  cols_ = slab.cols();
  const Index size = slab.rows();
  add(size, {holds(count()) ? std::make_shared<const Matrix>(std::move(slab)) : nullptr});
}

void Slabs::add(Index rows, Held held) {
  ranges_.push_back({this->rows(), rows});
  held_.push_back(std::move(held));
}

Index Slabs::slab_of(Index row) const {
  return std::ranges::upper_bound(ranges_, row, {}, &Range::end) - ranges_.begin();
}

bool Slabs::is_held_by_all() const { return is_lone_ || rank_count() == 1; }

bool Slabs::holds(Index slab) const {
  return is_held_by_all() || slab % rank_count() == current_team()->rank();
}

void Slabs::share(Index slab, Matrix& result) const {
  if (is_held_by_all() || result.size() == 0) return;
  current_team()->broadcast({result.data(), static_cast<std::size_t>(result.size())},
                            slab % rank_count());
}

MatrixView Slabs::block(Range rows) const {
  const Index slab = slab_of(rows.begin);
  const auto& [entries, first_row] = held_[slab];
  return entries->middleRows(first_row + rows.begin - ranges_[slab].begin, rows.size);
}

Matrix Slabs::gathered(Range rows) const {
  Matrix all(rows.size, cols_);
  for (Index slab = 0; slab < count(); ++slab) {
    const Range wanted = overlap(rows, ranges_[slab]);
    if (wanted.size == 0) continue;
    Matrix found(wanted.size, cols_);
    if (holds(slab)) found = block(wanted);
    share(slab, found);
    if (wanted == rows) return found;
    all.middleRows(wanted.begin - rows.begin, wanted.size) = found;
  }
  return all;
}

MatrixView Slabs::seen(Range slab, Matrix& room) const {
  if (slab.size > 0 && is_held_by_all()) return block(slab);
  return room = gathered(slab);
}

Matrix Slabs::gathered(const std::vector<Index>& rows) const {
  std::vector<std::vector<Index>> places(count());
  std::vector<std::vector<Index>> sources(count());
  for (Index place = 0; place < std::ssize(rows); ++place) {
    const Index slab = slab_of(rows[place]);
    places[slab].push_back(place);
    sources[slab].push_back(rows[place] - ranges_[slab].begin);
  }
  Matrix all(std::ssize(rows), cols_);
  for (Index slab = 0; slab < count(); ++slab) {
    if (places[slab].empty()) continue;
    Matrix found(std::ssize(places[slab]), cols_);
    if (holds(slab)) found = block(ranges_[slab])(sources[slab], Eigen::all);
    share(slab, found);
    all(places[slab], Eigen::all) = found;
  }
  return all;
}

Vector Slabs::column(Index number) const {
  Vector all(rows());
  for (Index slab = 0; slab < count(); ++slab) {
    const Range rows = ranges_[slab];
    Matrix found(rows.size, 1);
    if (holds(slab) && rows.size > 0) found = block(rows).col(number);
    share(slab, found);
    all.segment(rows.begin, rows.size) = found;
  }
  return all;
}

Slabs Slabs::picked(const std::vector<Index>& rows) const {
  if (std::ssize(rows) == this->rows()) return *this;
  Slabs result(count());
  result.cols_ = cols_;
  for (Index slab = 0; slab < count(); ++slab) {
    const Range own = ranges_[slab];
    std::vector<Index> sources(std::ranges::lower_bound(rows, own.begin),
                               std::ranges::lower_bound(rows, own.end()));
    for (Index& row : sources) row -= own.begin;
    Held held = held_[slab];
    if (holds(slab) && std::ssize(sources) < own.size)
      held = {std::make_shared<const Matrix>(block(own)(sources, Eigen::all))};
    result.add(std::ssize(sources), std::move(held));
  }
  return result;
}

Slabs Slabs::part(Range rows) const {
  Slabs result(count());
  result.cols_ = cols_;
  for (Index slab = 0; slab < count(); ++slab) {
    const Range kept = overlap(rows, ranges_[slab]);
    result.add(kept.size,
               {held_[slab].entries, held_[slab].first_row + kept.begin - ranges_[slab].begin});
  }
  return result;
}

Slabs Slabs::replaced(const std::vector<Index>& places, const Matrix& entries) const {
  return mapped(cols_, [&](Range rows) {
    Matrix found = block(rows);
    for (auto place = std::ranges::lower_bound(places, rows.begin);
         place != places.end() && *place < rows.end(); ++place)
      found.row(*place - rows.begin) = entries.row(place - places.begin());
    return found;
  });
}

Slabs Slabs::mapped(Index columns, const Work& work) const {
  Slabs result(count());
  result.cols_ = columns;
  for (Index slab = 0; slab < count(); ++slab) {
    const Range own = ranges_[slab];
    std::shared_ptr<Matrix> made;
    if (held_[slab].entries) {
      made = std::make_shared<Matrix>(own.size, columns);
      for_blocks(own.size, tuning::block_rows(cols_), [&](Range rows) {
        made->middleRows(rows.begin, rows.size) = work({own.begin + rows.begin, rows.size});
      });
    }
    result.add(own.size, {std::move(made)});
  }
  return result;
}

Vector Slabs::per_row(const Work& work) const { return mapped(1, work).column(0); }

Matrix Slabs::sum(Index rows, Index columns, const Work& work) const {
  std::vector<Matrix> terms(count(), Matrix::Zero(rows, columns));
  for_blocks(count(), 1, [&](Range slab) {
    const Range own = ranges_[slab.begin];
    if (held_[slab.begin].entries && own.size > 0) terms[slab.begin] = work(own);
  });
  Matrix total = Matrix::Zero(rows, columns);
  for (Index slab = 0; slab < count(); ++slab) {
    share(slab, terms[slab]);
    total += terms[slab];
  }
  return total;
}

}  // namespace treeten::hjb
