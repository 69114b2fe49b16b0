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

using Lanes = double __attribute__((vector_size(lane_count * sizeof(double))));

/// A matrix with a row per sample, stored in panels of lane_count rows. The last panel is padded
/// with zeros when it is filled from a matrix.
class Panels {
 public:
  Index count() const { return count_; }
  Index width() const { return width_; }
  Lanes* operator[](Index panel) { return lanes_.data() + panel * width_; }
  const Lanes* operator[](Index panel) const { return lanes_.data() + panel * width_; }

  /// Keeps the storage, but not the contents.
  void resize(Index count, Index width) {
    count_ = count;
    width_ = width;
    if (count * width > std::ssize(lanes_)) lanes_ = std::vector<Lanes>(count * width);
  }
  void assign(const MatrixView& rows);
  void copy_to(MatrixSlot rows) const;

 private:
  Index count_ = 0;
  Index width_ = 0;
  std::vector<Lanes> lanes_;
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

/// sum(i, j) += sum over s of scale(s) a(s, i) a(s, j).
inline void add_gram(const Panels& a, const Panels& scale, double* sum) {
  add_outer_products(std::array{&a, &a}, scale, sum);
}

/// out(s, (i, j, k)) = a(s, i) b(s, j) c(s, k).
void khatri_rao(Factors factors, Index panels, Panels& out);

}  // namespace treeten::detail
