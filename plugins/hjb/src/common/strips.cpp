#include "strips.hpp"

namespace treeten::hjb {

void copy_rows(const MatrixView& from, MatrixSlot to, double factor) {
  constexpr Index columns_ahead = 16;
  constexpr Index line = 8;
  in_strips(from.rows(), [&]<int Rows>(Index first, const Strip<Rows>&) {
    const double* source = from.data() + first;
    double* target = to.data() + first;
    const Index source_stride = from.outerStride();
    const Index target_stride = to.outerStride();
    for (Index left = from.cols(); left > 0; --left) {
      for (Index row = 0; row < Rows && left > columns_ahead; row += line) {
        __builtin_prefetch(source + columns_ahead * source_stride + row);
        __builtin_prefetch(target + columns_ahead * target_stride + row, 1);
      }
      Strip<Rows>::Map(target) = factor * Strip<Rows>::Map(source);
      source += source_stride;
      target += target_stride;
    }
  });
}

}  // namespace treeten::hjb
