#include "treeten/detail/reduction.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "treeten/detail/communicator.hpp"
#include "treeten/error.hpp"

#include "tasks.hpp"

// Blocks are summed pairwise, up a binary tree whose leaves hold at most one block each. A thread
// or a rank takes a run of leaves, so it works on whole subtrees and the order stays the same:
//
//                  (+)
//            (+)         (+)
//         (+)   (+)   (+)   (+)
//         0 1   2 3   4 5   6 7
//        '-rank 0-'  '-rank 1-'
//
// A ComputationError may be caught and the work tried again, so all ranks must see it. A rank that
// meets one passes on NaN, at which the ranks ask each other. If any has failed, each throws the
// first one's error.
namespace treeten {
namespace {

constexpr double failed_work = std::numeric_limits<double>::quiet_NaN();

thread_local detail::Traffic traffic_so_far;

Range part_of(Range whole, Index part, Index parts) {
  const Index begin = whole.size * part / parts;
  return {whole.begin + begin, whole.size * (part + 1) / parts - begin};
}

std::span<double> span_of(Vector& vector) {
  return {vector.data(), static_cast<std::size_t>(vector.size())};
}

void throw_first_failure(detail::Communicator& communicator, std::optional<std::string> failure) {
  Vector lengths =
      Vector::Constant(communicator.size(), failure ? static_cast<double>(failure->size()) : -1);
  std::vector<Index> bounds(communicator.size() + 1);
  std::iota(bounds.begin(), bounds.end(), 0);
  communicator.exchange(span_of(lengths), bounds);
  const auto first = std::find_if(lengths.begin(), lengths.end(), [](double n) { return n >= 0; });
  if (first == lengths.end()) return;
  // A communicator passes only numbers.
  std::string text = std::move(failure).value_or("");
  text.resize(static_cast<std::size_t>(*first));
  std::vector<double> letters(text.begin(), text.end());
  communicator.broadcast(letters, first - lengths.begin());
  std::ranges::transform(letters, text.begin(), [](double x) { return static_cast<char>(x); });
  throw ComputationError("{}", text);
}

/// Which items the leaves hold, and which leaves the ranks.
class Leaves {
 public:
  Leaves(Index count, Index block_size, const detail::Communicator* communicator)
      : count_(count),
        block_size_(block_size),
        blocks_(detail::block_count(count, block_size)),
        rank_(communicator != nullptr ? communicator->rank() : 0),
        ranks_(communicator != nullptr ? communicator->size() : 1),
        all_{0, static_cast<Index>(std::bit_ceil<std::size_t>(std::max(blocks_, ranks_)))} {}

  Range all() const { return all_; }
  Range of_rank(Index rank) const { return part_of(all_, rank, ranks_); }
  Range own() const { return of_rank(rank_); }
  Index owner(Index leaf) const { return ((leaf + 1) * ranks_ - 1) / all_.size; }
  Index threads() const { return std::min<Index>(detail::available_threads(), own().size); }

  Range items(Range leaves) const {
    const auto first_item = [&](Index leaf) {
      return std::min(count_, blocks_ * leaf / all_.size * block_size_);
    };
    return {first_item(leaves.begin), first_item(leaves.end()) - first_item(leaves.begin)};
  }

 private:
  Index count_;
  Index block_size_;
  Index blocks_;
  Index rank_;
  Index ranks_;
  Range all_;
};

class PairwiseSum {
 public:
  PairwiseSum(Index count, Index block_size, Index length, detail::Communicator* communicator)
      : leaves_(count, block_size, communicator),
        block_size_(block_size),
        length_(length),
        communicator_(communicator) {
    for (Index thread = 0; thread < leaves_.threads(); ++thread) {
      first_subtrees_.push_back(std::ssize(subtrees_));
      add_subtrees(leaves_.all(), part_of(leaves_.own(), thread, leaves_.threads()));
    }
    first_subtrees_.push_back(std::ssize(subtrees_));
    sums_.resize(subtrees_.size());
  }

  void sum_own_subtrees(const std::function<void(Range, Vector&)>& add) {
    detail::run_tasks(std::ssize(first_subtrees_) - 1, [&](Index thread) {
      for (Index i = first_subtrees_[thread]; i < first_subtrees_[thread + 1]; ++i) {
        sums_[i] = sum_of(subtrees_[i], add);
      }
    });
  }

  void mark_as_failed() { std::ranges::fill(sums_, Vector::Constant(length_, failed_work)); }

  Vector total() && {
    Vector sum = joined(leaves_.all());
    if (communicator_ == nullptr) return sum;
    sum.resize(length_);
    communicator_->broadcast(span_of(sum), leaves_.owner(0));
    return sum;
  }

 private:
  void add_subtrees(Range node, Range run) {
    if (node.end() <= run.begin || node.begin >= run.end()) return;
    if (node.begin >= run.begin && node.end() <= run.end()) return subtrees_.push_back(node);
    for (const Index half : {0, 1}) add_subtrees(part_of(node, half, 2), run);
  }

  Vector sum_of(Range node, const std::function<void(Range, Vector&)>& add) const {
    const Range items = leaves_.items(node);
    if (items.size <= block_size_) {
      Vector sum = Vector::Zero(length_);
      if (items.size > 0) add(items, sum);
      return sum;
    }
    Vector sum = sum_of(part_of(node, 0, 2), add);
    sum += sum_of(part_of(node, 1, 2), add);
    return sum;
  }

  /// The result is on the rank that has the node's first leaf.
  Vector joined(Range node) {
    const Range own = leaves_.own();
    if (node.end() <= own.begin || node.begin >= own.end()) return {};
    if (node == subtrees_[next_]) return std::move(sums_[next_++]);
    const Range upper = part_of(node, 1, 2);
    Vector sum = joined(part_of(node, 0, 2));
    Vector term = joined(upper);
    const bool has_lower = node.begin >= own.begin;
    const bool has_upper = upper.begin >= own.begin && upper.begin < own.end();
    if (has_upper && !has_lower) communicator_->send(span_of(term), leaves_.owner(node.begin));
    if (!has_lower) return {};
    if (!has_upper) {
      term.resize(length_);
      communicator_->receive(span_of(term), leaves_.owner(upper.begin));
    }
    sum += term;
    return sum;
  }

  Leaves leaves_;
  Index block_size_;
  Index length_;
  detail::Communicator* communicator_;
  /// Those that this rank's threads sum, from left to right.
  std::vector<Range> subtrees_;
  std::vector<Index> first_subtrees_;
  std::vector<Vector> sums_;
  Index next_ = 0;
};

/// `fill` gets this rank's rows, and then the ranks exchange them.
void fill_by_rank(std::vector<MatrixSlot>& outputs, Index block_size,
                  const std::function<void(Range)>& fill) {
  MatrixSlot& first = outputs.front();
  detail::Communicator* communicator = detail::current_communicator();
  if (communicator == nullptr || first.rows() <= block_size) return fill({0, first.rows()});
  const Leaves leaves(first.rows(), block_size, communicator);
  const Range own = leaves.items(leaves.own());
  std::optional<std::string> failure;
  try {
    fill(own);
  } catch (const ComputationError& error) {
    first.middleRows(own.begin, own.size).setConstant(failed_work);
    failure = error.what();
  }
  for (const MatrixSlot& output : outputs) detail::exchange_rows(output, block_size);
  if (first.hasNaN()) throw_first_failure(*communicator, failure);
}

}  // namespace

Vector sum_blocks(Index count, Index block_size, Index length,
                  const std::function<void(Range, Vector&)>& add) {
  traffic_so_far.reductions += length > 0 ? 1 : 0;
  traffic_so_far.bytes += length * Index{sizeof(double)};
  detail::Communicator* communicator = detail::current_communicator();
  PairwiseSum sum(count, block_size, length, communicator);
  std::optional<std::string> failure;
  try {
    sum.sum_own_subtrees(add);
  } catch (const ComputationError& error) {
    if (communicator == nullptr || length == 0) throw;
    sum.mark_as_failed();
    failure = error.what();
  }
  if (length == 0) return {};
  Vector total = std::move(sum).total();
  if (communicator != nullptr && total.hasNaN()) throw_first_failure(*communicator, failure);
  return total;
}

void detail::exchange_rows(MatrixSlot rows, Index block_size) {
  detail::Communicator* communicator = detail::current_communicator();
  if (communicator == nullptr) return;
  const Leaves leaves(rows.rows(), block_size, communicator);
  std::vector<Index> bounds{0};
  for (Index rank = 0; rank < communicator->size(); ++rank) {
    bounds.push_back(leaves.items(leaves.of_rank(rank)).end());
  }
  for (auto column : rows.colwise()) {
    communicator->exchange({column.data(), static_cast<std::size_t>(column.size())}, bounds);
  }
}

void fill_shares(std::vector<MatrixSlot> outputs, Index block_size,
                 const std::function<void(Range)>& work) {
  fill_by_rank(outputs, block_size, [&](Range own) {
    for_shares(own.size, block_size, [&](Range rows) {
      work({own.begin + rows.begin, rows.size});
    });
  });
}

void fill_blocks(std::vector<MatrixSlot> outputs, Index block_size,
                 const std::function<void(Range)>& work) {
  fill_by_rank(outputs, block_size, [&](Range own) {
    const auto fill = [&](Index block) {
      const Index begin = own.begin + block * block_size;
      work({begin, std::min(block_size, own.end() - begin)});
    };
    detail::run_tasks(detail::block_count(own.size, block_size), fill, detail::Dealing::on_demand);
  });
}

detail::Traffic detail::traffic() { return traffic_so_far; }

}  // namespace treeten
