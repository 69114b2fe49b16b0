#pragma once

#include "treeten/interpolation.hpp"

#include "arrays.hpp"
#include "stored.hpp"

namespace treeten::python {

using PythonBlackBox = nb::typed<nb::callable, ArrayLike(Matrix)>;

/// The function must outlive it.
BlackBox black_box_of(const PythonBlackBox& function);

/// Warns of a missed tolerance.
Summary reported(const InterpolationSummary& summary, double tolerance);

}  // namespace treeten::python
