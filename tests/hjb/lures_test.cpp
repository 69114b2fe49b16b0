#include "../../plugins/hjb/src/solver/lures.hpp"

#include <numeric>

#include <doctest/doctest.h>

#include "treeten/hjb/models.hpp"

#include "../../plugins/hjb/src/statistics.hpp"
#include "../../plugins/hjb/src/tuning.hpp"

using namespace treeten;
using namespace treeten::hjb;

namespace {

/// The least of 2 x^2 + 3 x a + 7 a^2 / 3, which is the cost of the one step below.
constexpr double bend = 29.0 / 28;

/// The true value, but for a dent at 0.3.
class DentedValue final : public ValueFunction {
 public:
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    const Eigen::ArrayXd x = states.col(0);
    const Eigen::ArrayXd dent = 0.05 * (-200 * (x - 0.3).square()).exp();
    if (gradient != nullptr) *gradient = 2 * bend * x + 400 * (x - 0.3) * dent;
    return bend * x.square() - dent;
  }
};

}  // namespace

TEST_CASE("lures lie where a fit is too low, have true labels, and spare the held-out samples") {
  const Expressions model{{"x"}, {"a"}, {"a"}, "x^2 + a^2", "x^2"};
  const Task task({make_model(model), 1, 1, HUGE_VAL, {{-1, 1}}, {{-2, 2}}}, {});
  const Lookahead lookahead(task, {0, 1}, value_of(task, nullptr),
                            {.scan = 7, .curvatures = Vector::Constant(1, 4)});
  constexpr Index count = 1024;
  constexpr Index held = count / tuning::held_out_one_in;
  const Matrix x = RandomStream(1).uniform_matrix(count, 1, -1, 1);
  const Vector values = bend * x.col(0).cwiseAbs2();
  const Yardstick yardstick(task, effort_for(task, 1, 0), values, 0);
  const Labeller labeller(lookahead.backup(), x, lookahead.actions(x), Vector::Ones(count), 1,
                          {1, 1}, RandomStream());
  const Pilot pilot{x, lookahead.choose(x), yardstick, Vector::Ones(count)};
  const Slabs cloud = Slabs::lone(x);
  ValueSamples samples{cloud, values, yardstick.weights(values),
                       Slabs::lone(2 * bend * x.topRows(count - held)), std::vector<Index>(count)};
  std::iota(samples.rows.begin(), samples.rows.end(), 0);

  LureFinder{task, pilot, lookahead, labeller, yardstick}.amend(
      samples, cloud, std::make_shared<DentedValue>(), RandomStream(2));
  const Vector amended = samples.states.column(0);
  const std::vector<Index> changed = rows_where(amended.array() != x.col(0).array());
  REQUIRE(std::ssize(changed) == count / tuning::samples_per_lure);
  CHECK(changed.back() < count - held);
  CHECK((amended(changed).array() - 0.3).abs().maxCoeff() < 0.1);
  CHECK(samples.values.isApprox(bend * amended.cwiseAbs2(), 1e-6));
  CHECK(samples.gradients.column(0).isApprox(2 * bend * amended.head(count - held), 1e-3));
}
