#include "resolvents.hpp"

#include <algorithm>

#include <Eigen/SparseCholesky>

#include "treeten/error.hpp"

#include "../common/strips.hpp"

namespace treeten::hjb {
namespace {

/// A rate times a time that counts as small, both for growth and for the shortest time.
constexpr double slight = 0.25;

/// The columns of a sparse matrix, as plain pointers that a loop can keep in registers.
class SparseColumns {
 public:
  explicit SparseColumns(const SparseMatrix& matrix)
      : starts_(matrix.outerIndexPtr()),
        places_(matrix.innerIndexPtr()),
        entries_(matrix.valuePtr()) {}

  /// Subtracts the combination that a column gives of the strips that begin at `first`.
  template <int Rows>
  [[gnu::always_inline]] void subtract(Index column, const double* first, Index stride,
                                       Strip<Rows>& sum) const {
    for (int k = starts_[column], end = starts_[column + 1]; k < end; ++k)
      sum -= entries_[k] * Strip<Rows>::Map(first + places_[k] * stride);
  }

 private:
  const int* starts_;
  const int* places_;
  const double* entries_;
};

}  // namespace

Resolvents::Resolvents(const SparseMatrix& symmetric, double longest_time) {
  SparseMatrix identity(symmetric.rows(), symmetric.cols());
  identity.setIdentity();
  Eigen::SimplicialLDLT<SparseMatrix> solver;
  solver.analyzePattern(identity + symmetric);
  const double growth = slight / longest_time;
  double bound = growth;
  for (;; bound *= 2) {
    solver.factorize(bound * identity - symmetric);
    if (solver.info() == Eigen::Success && solver.vectorD().minCoeff() > 0) break;
  }
  matrix_ = symmetric - (bound - growth) * identity;
  // Gershgorin's bound.
  const Vector sizes = matrix_.cwiseAbs() * Vector::Ones(matrix_.cols());
  range_ = {-std::max(sizes.maxCoeff(), 1 / longest_time), growth};
  order_ = solver.permutationPinv().indices();
  for (double time = longest_time; time * -range_.first >= slight; time /= 2) {
    solver.factorize(identity - time * matrix_);
    if (solver.info() != Eigen::Success)
      throw ComputationError("the stiff part of the drift could not be factorised");
    SparseMatrix lower = solver.matrixL().nestedExpression();
    Vector links = Vector::Zero(lower.rows() + 1);
    for (Index i = 1; i < lower.rows(); ++i) links[i] = lower.coeff(i, i - 1);
    lower.prune([](Index row, Index column, double) { return row > column + 1; });
    times_.push_back(time);
    factors_.push_back({lower, lower.transpose(), links, solver.vectorD().cwiseInverse()});
  }
}

double Resolvents::fill() const {
  return 2 + static_cast<double>(factors_.front().lower.nonZeros()) /
                 static_cast<double>(matrix_.rows());
}

template <typename Use>
void Resolvents::less_product(const MatrixView& rows, MatrixSlot sums, const Use& use) const {
  in_strips(rows.rows(), [&]<int Rows>(Index first, Strip<Rows> sum) {
    const SparseColumns columns(matrix_);
    const double* const source = rows.data() + first;
    const Index stride = rows.outerStride();
    const Index sums_stride = sums.outerStride();
    double* target = sums.data() + first;
    for (Index i = 0, size = rows.cols(); i < size; ++i, target += sums_stride) {
      sum = Strip<Rows>::Map(target);
      columns.subtract(i, source, stride, sum);
      use(first, i, sum, Strip<Rows>::Map(target));
    }
  });
}

void Resolvents::subtract_product(const MatrixView& rows, MatrixSlot sums) const {
  less_product(rows, sums, [](Index, Index, const auto& less, auto sum) { sum = less; });
}

void Resolvents::follow_rest(const MatrixView& rows, double share, MatrixSlot slopes,
                             Matrix& rest) const {
  less_product(rows, slopes,
               [share, data = rest.data(), stride = rest.rows()]<int Rows>(
                   Index first, Index i, const Strip<Rows>& found, auto slope) {
                 auto kept = Strip<Rows>::Map(data + first + i * stride);
                 slope += share * (found - kept);
                 kept = found;
               });
}

template <int Count>
void Resolvents::add(Index pole, const std::array<Term, Count>& terms, MatrixSlot sums) const {
  const Index size = order_.size();
  std::size_t length = 0;
  for (const Term& term : terms) length = std::max(length, term.coefficients.size());
  thread_local Vector work;
  in_strips(sums.rows(), [&]<int Rows>(Index first, Strip<Rows> sum) {
    if (work.size() < size * Rows) work.resize(size * Rows);
    double* const strips = work.data();
    const int* const order = order_.data();
    const Index stride = sums.rows();
    std::array<const double*, Count> sources{};
    for (int t = 0; t < Count; ++t) sources[t] = terms[t].rows->data() + first;
    // Horner's rule.
    for (std::size_t level = length; level-- > 0;) {
      std::array<double, Count> weights{};
      for (int t = 0; t < Count; ++t)
        weights[t] = level < terms[t].coefficients.size() ? terms[t].coefficients[level] : 0;
      const bool is_first = level + 1 == length;
      const auto gather = [=](Index i, Strip<Rows>& into) {
        is_first ? into.setZero() : into = Strip<Rows>::Map(strips + i * Rows);
        for (int t = 0; t < Count; ++t)
          into += weights[t] * Strip<Rows>::Map(sources[t] + order[i] * stride);
      };
      if (level == 0) {
        for (Index i = 0; i < size; ++i) {
          gather(i, sum);
          sums.col(order[i]).segment<Rows>(first).array() += sum;
        }
        return;
      }
      const Factors& factors = factors_[pole];
      const SparseColumns upper(factors.upper);
      const SparseColumns lower(factors.lower);
      const double* const links = factors.links.data();
      const double* const inverse_pivots = factors.inverse_pivots.data();
      Strip<Rows> last = Strip<Rows>::Zero();
      for (Index i = 0; i < size; ++i) {
        gather(i, sum);
        upper.subtract(i, strips, Rows, sum);
        last = sum - links[i] * last;
        Strip<Rows>::Map(strips + i * Rows) = last;
      }
      for (Index i = size - 1; i >= 0; --i) {
        sum = inverse_pivots[i] * Strip<Rows>::Map(strips + i * Rows);
        lower.subtract(i, strips, Rows, sum);
        last = sum - links[i + 1] * last;
        Strip<Rows>::Map(strips + i * Rows) = last;
      }
    }
  });
}

template void Resolvents::add<1>(Index, const std::array<Term, 1>&, MatrixSlot) const;
template void Resolvents::add<2>(Index, const std::array<Term, 2>&, MatrixSlot) const;

}  // namespace treeten::hjb
