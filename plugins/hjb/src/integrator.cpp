#include "integrator.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include <fmt/format.h>

#include "treeten/detail/parallel.hpp"

#include "activity.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::Range;

/// Few enough paths that a block's work arrays stay in cache.
Index block_rows(const Problem& problem) {
  return std::max(std::clamp<Index>(256 / std::ssize(problem.state_box), 1, 32) * 16,
                  problem.model->wanted_rows());
}

std::string row_text(const MatrixView& matrix, Index row) {
  const Vector shown = matrix.row(row).head(std::min<Index>(6, matrix.cols()));
  return fmt::format("({:.4g}{})", fmt::join(shown.data(), shown.data() + shown.size(), ", "),
                     shown.size() < matrix.cols() ? ", ..." : "");
}

/// The first row with NaN or infinity, or the row count.
Index first_bad_row(const MatrixView& matrix) {
  Index row = 0;
  while (row < matrix.rows() && matrix.row(row).allFinite()) ++row;
  return row;
}

/// Integrates one block of rows of one batch.
class HeunBlock {
 public:
  /// Checking every call of the model is slow, so it is done only to explain a failure.
  void begin(const Problem& problem, const Paths& paths, Range rows, double time, bool checked) {
    problem_ = &problem;
    checked_ = checked;
    moved_ = false;
    sign_ = paths.noise_sign;
    x_ = paths.states.middleRows(rows.begin, rows.size);
    a_ = paths.actions.middleRows(rows.begin, rows.size);
    cost_ = paths.costs.segment(rows.begin, rows.size);
    rate_.resize(rows.size);
    evaluate_cost(time);
  }

  void step(double time, double h, const Matrix& normals) {
    thread_local Matrix slope;
    thread_local Matrix guess;
    slope.resizeLike(x_);
    guess.resizeLike(x_);
    const Model& model = *problem_->model;
    model.drift(time, x_, a_, slope);
    check("drift", slope, time, x_);
    if (sign_ == 0 || normals.size() == 0) {
      guess = x_ + h * slope;
    } else if (model.has_diffusion()) {
      model.diffusion(time, x_, a_, guess);
      check("diffusion", guess, time, x_);
      guess = x_ + h * slope + sign_ * std::sqrt(h) * guess.cwiseProduct(normals);
    } else {
      guess = x_ + h * slope + sign_ * std::sqrt(2 * h / problem_->beta) * normals;
    }
    moved_ = true;
    model.drift(time + h, guess, a_, x_);
    check("drift", x_, time + h, guess);
    x_ = guess + h / 2 * (x_ - slope);
    cost_ += h / 2 * rate_;
    evaluate_cost(time + h);
    cost_ += h / 2 * rate_;
  }

  bool is_finite() const { return std::isfinite(x_.sum() + cost_.sum()); }

  void finish(Matrix& ends, Range rows) const {
    ends.middleRows(rows.begin, rows.size) << x_, cost_;
  }

 private:
  void evaluate_cost(double time) {
    problem_->model->running_cost(time, x_, a_, rate_);
    check("running cost", rate_, time, x_);
  }

  void check(std::string_view what, const MatrixView& result, double time, const Matrix& x) const {
    if (!checked_ || result.allFinite()) return;
    const Index row = first_bad_row(result);
    const std::string message = fmt::format("the {} is {} at time {:.4g}, state {}, action {}",
                                            what, result.row(row).hasNaN() ? "NaN" : "infinite",
                                            time, row_text(x, row), row_text(a_, row));
    if (!moved_) throw ComputationError("{}", message);
    throw UnstablePaths("{}; the paths diverge, leave the model's domain, or need more substeps",
                        message);
  }

  const Problem* problem_ = nullptr;
  bool checked_ = false;
  bool moved_ = false;
  double sign_ = 1;
  Matrix x_;
  Matrix a_;
  Vector cost_;
  Vector rate_;
};

void draw_increments(RandomStream& random, Index draws, Matrix& normals) {
  random.fill_normal(normals);
  if (draws == 1) return;
  for (Index i = 1; i < draws; ++i) normals += random.normal_matrix(normals.rows(), normals.cols());
  normals /= std::sqrt(draws);
}

}  // namespace

bool Integrator::is_noisy() const {
  return problem_->model->has_diffusion() || std::isfinite(problem_->beta);
}

void Integrator::advance(std::span<Paths> batches, Interval times,
                         const RandomStream& noise) const {
  const TimeSpent timed(Activity::simulation);
  const Matrix& first = batches.front().states;
  const double h = times.width() / static_cast<double>(substeps_);
  const bool noisy = is_noisy() && std::ranges::any_of(batches, [](const Paths& paths) {
                       return paths.noise_sign != 0;
                     });
  // The states, and then the costs. The batches stay as they are until all rows have arrived.
  std::vector<Matrix> ends(batches.size());
  for (Matrix& end : ends) end.resize(first.rows(), first.cols() + 1);
  const auto advance_block = [&](Range rows) {
    thread_local std::vector<HeunBlock> blocks;
    thread_local Matrix normals;
    blocks.resize(batches.size());
    normals.resize(noisy ? rows.size : 0, first.cols());
    for (const bool checked : {false, true}) {
      RandomStream random = noise.fork(rows.begin);
      for (std::size_t i = 0; i < batches.size(); ++i)
        blocks[i].begin(*problem_, batches[i], rows, times.low, checked);
      for (Index substep = 0; substep < substeps_; ++substep) {
        draw_increments(random, draws_per_substep_, normals);
        for (HeunBlock& block : blocks)
          block.step(times.low + static_cast<double>(substep) * h, h, normals);
      }
      if (!std::ranges::all_of(blocks, &HeunBlock::is_finite)) continue;
      for (std::size_t i = 0; i < batches.size(); ++i) blocks[i].finish(ends[i], rows);
      return;
    }
    throw UnstablePaths("the paths diverge by time {:.4g}; they may need more substeps",
                        times.high);
  };
  treeten::detail::fill_blocks({ends.begin(), ends.end()}, block_rows(*problem_), advance_block);
  for (std::size_t i = 0; i < batches.size(); ++i) {
    batches[i].states = ends[i].leftCols(first.cols());
    batches[i].costs = ends[i].rightCols<1>();
  }
}

Vector terminal_costs(const Problem& problem, const MatrixView& states) {
  Vector costs(states.rows());
  treeten::detail::for_blocks(states.rows(), block_rows(problem), [&](Range rows) {
    problem.model->terminal_cost(states.middleRows(rows.begin, rows.size),
                                 costs.segment(rows.begin, rows.size));
  });
  if (costs.allFinite()) return costs;
  const Index row = first_bad_row(costs);
  throw ComputationError("the terminal cost is {} at state {}",
                         std::isnan(costs[row]) ? "NaN" : "infinite", row_text(states, row));
}

}  // namespace treeten::hjb
