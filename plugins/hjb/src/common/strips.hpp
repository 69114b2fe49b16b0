#pragma once

#include "treeten/matrix.hpp"

namespace treeten::hjb {

template <int Rows>
using Strip = Eigen::Array<double, Rows, 1>;

/// Covers the rows with strips that stay in registers. `work` gets the first row and a zero strip.
template <typename Work>
void in_strips(Index rows, const Work& work) {
  constexpr int wide = 16;
  constexpr int narrow = 4;
  Index first = 0;
  for (; first + wide <= rows; first += wide) work(first, Strip<wide>(Strip<wide>::Zero()));
  for (; first + narrow <= rows; first += narrow) work(first, Strip<narrow>(Strip<narrow>::Zero()));
  for (; first < rows; ++first) work(first, Strip<1>(0.0));
}

/// For a few rows of a tall matrix. Their columns lie too far apart for the processor to see the
/// next ones coming, so those are asked for.
void copy_rows(const MatrixView& from, MatrixSlot to, double factor = 1);

}  // namespace treeten::hjb
