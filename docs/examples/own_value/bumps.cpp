// A representation of v of one's own: a bowl plus Gaussian bumps. It is solved with, saved, and
// opened again. Usage: bumps PROBLEM FOLDER

#include <Eigen/Cholesky>

#include "treeten/hjb/run_folder.hpp"

namespace {

using namespace treeten;

class Bumps final : public hjb::ValueFunction {
 public:
  Bumps(Matrix centres, Vector weights)
      : centres_(std::move(centres)), weights_(std::move(weights)) {}

  /// A column per bump, and then the constant and the bowl, which keeps v high far from its data.
  static Matrix features(const Matrix& centres, const MatrixView& states) {
    Matrix columns(states.rows(), centres.rows() + 2);
    for (Index k = 0; k < centres.rows(); ++k)
      columns.col(k) =
          (-(states.rowwise() - centres.row(k)).rowwise().squaredNorm() / 2).array().exp();
    columns.rightCols(2) << Vector::Ones(states.rows()), states.rowwise().squaredNorm();
    return columns;
  }

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    const Index count = centres_.rows();
    const Matrix terms = features(centres_, states) * weights_.asDiagonal();
    if (gradient != nullptr) {
      const Vector pull = 2 * weights_[count + 1] - terms.leftCols(count).rowwise().sum().array();
      *gradient = terms.leftCols(count) * centres_ + pull.asDiagonal() * states;
    }
    return terms.rowwise().sum();
  }

  std::string description() const override { return fmt::format("{} bumps", centres_.rows()); }

  hjb::ValueRecord record() const override {
    hjb::ValueRecord stored;
    stored.set("centres", centres_.transpose());
    stored.set("weights", weights_);
    return stored;
  }

 private:
  Matrix centres_;
  Vector weights_;
};

class BumpFitter final : public hjb::Approximator {
 public:
  hjb::ValuePointer fit(const hjb::ValueLabels& labels, RandomStream random) const override {
    std::vector<Index> rows = random.permutation(labels.states.rows());
    rows.resize(60);
    const Matrix centres = labels.states(rows, Eigen::all);
    const Matrix columns = Bumps::features(centres, labels.states);
    Matrix normal = columns.transpose() * labels.weights.asDiagonal() * columns;
    normal.diagonal().array() += 1e-9 * labels.weights.sum();
    return std::make_shared<Bumps>(
        centres,
        normal.ldlt().solve(columns.transpose() * labels.weights.cwiseProduct(labels.values)));
  }

  hjb::ValuePointer load(const hjb::ValueRecord& record, Index states) const override {
    const Matrix centres = record.matrix("centres", states).transpose();
    return std::make_shared<Bumps>(centres, record.vector("weights", centres.rows() + 2));
  }
};

}  // namespace

int main(int count, char** arguments) try {
  if (count != 3) throw InputError("usage: bumps PROBLEM FOLDER");
  Registry registry = hjb::built_in_models();
  hjb::add_approximator(registry, "bumps", "A bowl plus Gaussian bumps",
                        std::make_shared<BumpFitter>());

  const auto [solution, check] =
      hjb::solve_into(arguments[2], hjb::read_problem_file(arguments[1], registry));
  fmt::print("{}", to_string(check));

  const Matrix states = RandomStream().uniform_matrix(5, 2, -1, 1);
  const hjb::Run opened = hjb::load_run(arguments[2], registry);
  return check.warnings.empty() && opened.solution.value(0, states) == solution.value(0, states)
             ? 0
             : 1;
} catch (const treeten::Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
