#include "../../plugins/hjb/src/common/shards.hpp"

#include <doctest/doctest.h>

#include "../../plugins/hjb/src/value/coverage.hpp"
#include "../../plugins/hjb/src/value/quadratic_fit.hpp"
#include "support/thread_communicator.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

Shards in_shards(const Matrix& whole, const std::vector<Index>& sizes) {
  Shards shards(std::ssize(sizes));
  for (const Index size : sizes) shards.append(whole.middleRows(shards.rows(), size));
  return shards;
}

}  // namespace

TEST_CASE("shards are about equal, keep each row's role, and are bounded") {
  for (const Index rows : {1, 17, 513, 9216, 1'000'003}) {
    for (const Index columns : {1, 64, 5000}) {
      Index end = 0;
      for (const Range shard : shard_ranges(rows, columns, 18)) {
        CHECK((shard.begin == end && shard.begin % 18 == 0));
        CHECK(shard.size < std::max<Index>(512, (1 << 21) / columns) + 18);
        end = shard.end();
      }
      CHECK(end == rows);
    }
  }
}

TEST_CASE("shards on any number of ranks answer as the whole matrix does") {
  const Matrix whole = RandomStream(1).normal_matrix(700, 3);
  const std::vector<Index> scattered{699, 0, 350, 350, 12};
  const std::vector<Index> ascending{1, 2, 300, 301, 302, 303, 304, 650};
  for (const std::vector<Index>& sizes : {std::vector<Index>{700}, {300, 0, 5, 100, 295}}) {
    const auto work = [&] {
      const Shards all = in_shards(whole, sizes);
      const Shards part = all.part({290, 100});
      const auto doubled = [&](Range rows) -> Matrix { return 2 * part.block(rows); };
      const auto total = [&](Range rows) -> Matrix { return part.block(rows).colwise().sum(); };
      Matrix room;
      return std::vector<Matrix>{
          all.gathered(scattered),
          all.picked(ascending).gathered(Range{0, 8}),
          part.picked({0, 10, 99}).column(2),
          part.mapped(3, doubled).gathered(Range{5, 90}),
          part.sum(1, 3, total),
          part.replaced({9, 10, 100}, whole.topRows(3)).gathered(Range{8, 4}),
          all.seen(all.ranges().back(), room).bottomRows(2)};
    };
    const std::vector<Matrix> alone = work();
    CHECK(alone[0] == whole(scattered, Eigen::all));
    CHECK(alone[1] == whole(ascending, Eigen::all));
    CHECK(alone[2] == whole(std::vector{290, 300, 389}, 2));
    CHECK(alone[3] == 2 * whole.middleRows(295, 90));
    CHECK(alone[4].isApprox(whole.middleRows(290, 100).colwise().sum()));
    CHECK(alone[5] == whole(std::vector{298, 0, 1, 301}, Eigen::all));
    CHECK(alone[6] == whole.bottomRows(2));
    for (const Index ranks : {2, 3, 7}) {
      for (const auto& found : testing::on_ranks(ranks, work)) CHECK(found == alone);
    }
  }
}

TEST_CASE("a quadratic and a covered region do not depend on how their states are cut") {
  RandomStream random(2);
  const Matrix x = random.normal_matrix(400, 20);
  const Matrix gradients = (x * random.normal_matrix(20, 20)).array().sin();
  const Vector weights = random.uniform_matrix(400, 1, 0.1, 1);
  const auto found = [&](const std::vector<Index>& sizes) {
    const Shards states = in_shards(x, sizes);
    const GradientFit fit(states, weights);
    const Shards slopes = in_shards(gradients, sizes);
    return std::vector<Matrix>{fit.quadratic(slopes).rise(x),
                               fit.main_directions(slopes, 3).cwiseAbs(),
                               Coverage::of(states).reach(x)};
  };
  const std::vector<Matrix> lone = found({400});
  for (const auto& cut : testing::on_ranks(2, [&] { return found({150, 50, 200, 0}); })) {
    for (std::size_t i = 0; i < lone.size(); ++i) CHECK(cut[i].isApprox(lone[i], 1e-8));
  }
}
