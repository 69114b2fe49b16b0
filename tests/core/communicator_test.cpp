#include "treeten/detail/communicator.hpp"

#include <doctest/doctest.h>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/error.hpp"
#include "treeten/random.hpp"
#include "treeten/support/parallel.hpp"

#include "support/thread_communicator.hpp"

using namespace treeten;
using testing::on_ranks;

TEST_CASE("every rank of any communicator gets the bits that one process gets") {
  for (const Index count : {1, 25, 1003}) {
    const Vector terms = RandomStream(1).uniform_matrix(count, 1, -1e6, 1e6);
    const auto work = [&] {
      Vector squares(count);
      fill_blocks({squares}, 10, [&](Range rows) {
        squares.segment(rows.begin, rows.size) = terms.segment(rows.begin, rows.size).cwiseAbs2();
      });
      return sum_blocks(count, 10, 1, [&](Range rows, Vector& sum) {
        sum[0] += squares.reverse().segment(rows.begin, rows.size).sum();
      })[0];
    };
    const double alone = work();
    CHECK(alone == doctest::Approx(terms.squaredNorm()));
    for (const Index size : {2, 3, 5}) {
      for (const double found : on_ranks(size, work)) CHECK(found == alone);
    }
  }
}

TEST_CASE("a computation that fails on some ranks fails on all, with the first message") {
  const auto work = []() -> std::string {
    try {
      sum_blocks(100, 10, 1, [](Range rows, Vector&) {
        if (rows.begin >= 40) throw ComputationError("block at {}", rows.begin);
      });
    } catch (const ComputationError& error) {
      return error.what();
    }
    return "no error";
  };
  for (const std::string& message : on_ranks(3, work)) CHECK(message == "block at 40");
}

TEST_CASE("distributed rows take a share of the memory, and give what the whole matrix gives") {
  using detail::DistributedRows;
  const Matrix whole = RandomStream(2).uniform_matrix(70'001, 2);
  const std::vector<Index> order = RandomStream(3).permutation(whole.rows());
  const Matrix shuffled = whole(order, Eigen::all);
  for (const Index size : {2, 3, 5}) {
    const auto work = [&] {
      const DistributedRows rows = DistributedRows::borrowing(whole).picked(order).picked(order);
      const Matrix expected = shuffled(order, Eigen::all);
      double wrong = 0;
      for (const Index block : {Index{100}, DistributedRows::largest_block}) {
        wrong += sum_blocks(rows.rows(), block, 1, [&](Range part, Vector& sum) {
          sum[0] += (rows.block(part) - expected.middleRows(part.begin, part.size)).norm();
        })[0];
      }
      wrong += (rows.head(9) - expected.topRows(9)).norm();
      Vector ascending = whole.col(1);
      std::ranges::sort(ascending);
      wrong += (detail::sorted(rows.column(1)) - ascending).norm();
      return std::pair(wrong, rows.held().size);
    };
    for (const auto& [wrong, held] : on_ranks(size, work)) {
      CHECK(wrong == 0);
      CHECK(held <= whole.rows() / size + 6 * DistributedRows::largest_block);
    }
  }
}
