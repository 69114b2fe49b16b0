#pragma once

#include <array>
#include <span>
#include <vector>

#include "treeten/array.hpp"

// The kernels that contract a core with one vector per sample and axis. Ranks are too small to fill
// a vector register, so each lane of a register holds a different sample.
namespace treeten::detail {

#if defined(__AVX512F__)
inline constexpr Index lane_count = 8;
#elif defined(__AVX__)
inline constexpr Index lane_count = 4;
#else
inline constexpr Index lane_count = 2;
#endif

template <typename Real>
struct Register {
  // An alias template would lose the attribute.
  typedef Real Type __attribute__((vector_size(lane_count * sizeof(double))));
};
template <typename Real>
using LanesOf = typename Register<Real>::Type;
using Lanes = LanesOf<double>;

/// A matrix with a row per sample, stored in panels of as many rows as a register has lanes.
template <typename Real>
class PanelsOf {
 public:
  Index count() const { return count_; }
  Index width() const { return width_; }
  LanesOf<Real>* operator[](Index panel) {
    return reinterpret_cast<LanesOf<Real>*>(entries_.data()) + panel * width_;
  }
  const LanesOf<Real>* operator[](Index panel) const {
    return reinterpret_cast<const LanesOf<Real>*>(entries_.data()) + panel * width_;
  }

  /// Keeps the storage, but not the contents.
  void resize(Index count, Index width) {
    count_ = count;
    width_ = width;
    const Index size = count * width * Index{sizeof(Lanes) / sizeof(Real)};
    if (size > entries_.size()) entries_.resize(size);
  }

 private:
  Index count_ = 0;
  Index width_ = 0;
  /// Eigen aligns these to 64 bytes and leaves them uninitialised.
  Eigen::VectorX<Real> entries_;
};

class Panels : public PanelsOf<double> {
 public:
  /// Pads the last panel with zeros.
  void assign(const MatrixView& rows);
  void copy_to(MatrixSlot rows) const;
};

/// Single precision doubles the lanes, where it is enough.
class SinglePanels : public PanelsOf<float> {
 public:
  /// Takes `scale` times each entry, cut off at plus or minus `limit`.
  void assign(const Panels& panels, double scale, float limit);
};

/// One factor per axis of a core, each with the same number of panels.
using Factors = std::span<const Panels* const>;

/// out(s, k) = sum over i, j of core(i, k, j) a(s, i) b(s, j), here with open_axis = 1.
/// The factor in the open axis's place is not read.
void contract_open(const Array& core, Factors factors, Index open_axis, Index panels, Panels& out);

/// out(s) = sum over i, j, k of core(i, j, k) a(s, i) b(s, j) c(s, k).
void contract_closed(const Array& core, Factors factors, Index panels, Panels& out);

/// The adjoint of contract_closed: sum(i, j, k) += sum over s of scale(s) a(s, i) b(s, j) c(s, k).
void add_outer_products(Factors factors, const Panels& scale, double* sum);

/// contract_closed and then add_outer_products, scaled by `weights`: the matrix of a core's normal
/// equations times a direction, without the matrix.
void add_normal_product(const Eigen::VectorXf& direction, std::span<const SinglePanels> factors,
                        const SinglePanels& weights, double* sum);

/// sum(i, j) += sum over s of scale(s) a(s, i) a(s, j).
inline void add_gram(const Panels& a, const Panels& scale, double* sum) {
  add_outer_products(std::array{&a, &a}, scale, sum);
}

/// out(s, (i, j, k)) = a(s, i) b(s, j) c(s, k).
void khatri_rao(Factors factors, Index panels, Panels& out);

}  // namespace treeten::detail
