#include <optional>

#include "treeten/error.hpp"
#include "treeten/hjb/differentiable_model.hpp"
#include "treeten/hjb/models.hpp"

#include "formulas/formulas.hpp"

namespace treeten::hjb {
namespace {

/// A matrix applied to the rows of a batch. Discretised equations give mostly zeros, which it
/// skips.
class LinearMap {
 public:
  explicit LinearMap(const Matrix& matrix) {
    constexpr Index dense_from_one_in = 4;
    if ((matrix.array() != 0).count() * dense_from_one_in > matrix.size()) {
      dense_ = matrix.transpose();
      return;
    }
    for (Index row = 0; row < matrix.rows(); ++row) {
      for (Index column = 0; column < matrix.cols(); ++column) {
        if (matrix(row, column) != 0) entries_.push_back({row, column, matrix(row, column)});
      }
    }
  }

  void add_image(const MatrixView& x, MatrixSlot out) const {
    if (dense_.size() > 0) out.noalias() += x * dense_;
    for (const Entry& entry : entries_) out.col(entry.row) += entry.value * x.col(entry.column);
  }

  void add_transposed_image(const MatrixView& y, MatrixSlot out) const {
    if (dense_.size() > 0) out.noalias() += y * dense_.transpose();
    for (const Entry& entry : entries_) out.col(entry.column) += entry.value * y.col(entry.row);
  }

  /// The matrix must be symmetric.
  void pull_back_quadratic_form(const MatrixView& x, const VectorView& weights,
                                MatrixSlot out) const {
    thread_local Matrix weighted;
    weighted.noalias() = (2 * weights).asDiagonal() * x;
    add_image(weighted, out);
  }

  void add_quadratic_form(const MatrixView& x, VectorSlot out) const {
    if (dense_.size() > 0) {
      thread_local Matrix image;
      image.noalias() = x * dense_;
      for (Index i = 0; i < x.cols(); ++i) out += image.col(i).cwiseProduct(x.col(i));
    }
    for (const Entry& entry : entries_)
      out += entry.value * x.col(entry.row).cwiseProduct(x.col(entry.column));
  }

 private:
  struct Entry {
    Index row = 0;
    Index column = 0;
    double value = 0;
  };

  Matrix dense_;
  std::vector<Entry> entries_;
};

/// The reaction is the same for every entry, so matrices without gaps can be one long column.
bool are_packed(const auto&... matrices) {
  return ((matrices.outerStride() == matrices.rows()) && ...);
}
Eigen::Map<const Matrix> as_column(const MatrixView& matrix) {
  return {matrix.data(), matrix.size(), 1};
}
Eigen::Map<Matrix> as_column(MatrixSlot& matrix) { return {matrix.data(), matrix.size(), 1}; }

/// Whether each state is tied to the next and to no other, as in an equation on a line or a ring.
bool is_chain(const Matrix& a) {
  const Index size = a.rows();
  if (size < 8) return false;
  Matrix others = a.cwiseAbs() + a.cwiseAbs().transpose();
  const bool is_linked = others.diagonal(1).minCoeff() > 0;
  for (const Index offset : {Index{0}, Index{1}, size - 1}) others.diagonal(offset).setZero();
  return is_linked && Matrix(others.triangularView<Eigen::Upper>()).isZero(0);
}

class SemilinearModel final : public DifferentiableModel {
 public:
  explicit SemilinearModel(const Semilinear& given)
      : state_count_(given.a.rows()),
        action_count_(given.b.cols()),
        a_(given.a),
        b_(given.b),
        q_((given.q + given.q.transpose()) / 2),
        r_((given.r + given.r.transpose()) / 2),
        qf_((given.qf + given.qf.transpose()) / 2),
        is_chain_(is_chain(given.a)) {
    if (!given.reaction.empty())
      reaction_ = Formulas({{given.reaction, "reaction"}}, {"x"}, {given.parameters});
  }

  Names states() const override { return numbered_names(state_count_); }
  Names actions() const override { return numbered_names(action_count_, "a"); }
  std::vector<Index> field_shape() const override {
    return is_chain_ ? std::vector{state_count_} : std::vector<Index>();
  }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    if (reaction_ && are_packed(x, out)) {
      reaction_->evaluate(time, as_column(x), as_column(x).leftCols(0), as_column(out));
    } else if (reaction_) {
      for (Index i = 0; i < x.cols(); ++i)
        reaction_->evaluate(time, x.middleCols(i, 1), x.leftCols(0), out.col(i));
    } else {
      out.setZero();
    }
    a_.add_image(x, out);
    b_.add_image(a, out);
  }
  void running_cost(double /*time*/, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    out.setZero();
    q_.add_quadratic_form(x, out);
    r_.add_quadratic_form(a, out);
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    out.setZero();
    qf_.add_quadratic_form(x, out);
  }

  void pull_back_drift(double time, const MatrixView& x, const MatrixView& /*a*/,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    const bool at_once = reaction_ && are_packed(x, weights, by_state);
    if (at_once) {
      reaction_->pull_back(time, as_column(x), as_column(x).leftCols(0), as_column(weights),
                           as_column(by_state), as_column(by_state).leftCols(0));
    }
    for (Index i = 0; reaction_ && !at_once && i < x.cols(); ++i) {
      reaction_->pull_back(time, x.middleCols(i, 1), x.leftCols(0), weights.middleCols(i, 1),
                           by_state.middleCols(i, 1), by_state.leftCols(0));
    }
    a_.add_transposed_image(weights, by_state);
    b_.add_transposed_image(weights, by_action);
  }
  void pull_back_running_cost(double /*time*/, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    q_.pull_back_quadratic_form(x, weights, by_state);
    r_.pull_back_quadratic_form(a, weights, by_action);
  }
  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    qf_.pull_back_quadratic_form(x, Vector::Ones(x.rows()), by_state);
  }

 private:
  Index state_count_;
  Index action_count_;
  LinearMap a_;
  LinearMap b_;
  LinearMap q_;
  LinearMap r_;
  LinearMap qf_;
  bool is_chain_;
  std::optional<Formulas> reaction_;
};

void require_shape(std::string_view key, const Matrix& matrix, Index rows, Index columns,
                   std::string_view meaning) {
  treeten::detail::require(matrix.rows() == rows && matrix.cols() == columns,
                           "{} is {} x {}, but it must be {} x {} ({})", key, matrix.rows(),
                           matrix.cols(), rows, columns, meaning);
  treeten::detail::require(matrix.allFinite(), "{} holds NaN or infinity", key);
}

}  // namespace

std::shared_ptr<const Model> make_model(const Semilinear& parameters) {
  const Index states = parameters.a.rows();
  const Index actions = parameters.b.cols();
  require_shape("A", parameters.a, states, states, "states x states");
  require_shape("B", parameters.b, states, actions, "the rows of A x actions");
  require_shape("Q", parameters.q, states, states, "like A");
  require_shape("R", parameters.r, actions, actions, "an action per column of B");
  if (parameters.qf.size() > 0) require_shape("Qf", parameters.qf, states, states, "like A");
  return std::make_shared<SemilinearModel>(parameters);
}

}  // namespace treeten::hjb
