#pragma once

#include <optional>

#include <nanobind/ndarray.h>

#include "treeten/tensor.hpp"

#include "bindings.hpp"

namespace treeten::python {

using RowMajorInput = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
using NumpyArray = nb::ndarray<nb::numpy, double>;

/// Anything that NumPy turns into real numbers. Errors call it by the name `what`.
struct ArrayLike {
  nb::object object;

  /// Without a copy, if it is of this kind already.
  RowMajorInput row_major(std::string_view what) const;
  Array array(std::string_view what) const;
  /// The real part and, if it is complex, the imaginary part.
  std::pair<RowMajorInput, std::optional<RowMajorInput>> parts(std::string_view what) const;
  /// Real or complex, on new legs.
  Tensor tensor(std::string_view what) const;
  ComplexMatrix complex_matrix(std::string_view what) const;
  /// Also takes a single column.
  Vector vector(std::string_view what) const;
  Matrix matrix(std::string_view what) const;
  /// Whether it is a NumPy array with no named fields.
  bool is_plain() const;
  /// One axis is one point, or with a single column that many points.
  Matrix plain_points(std::string_view what, Index columns) const;
};

NumpyArray to_numpy(Array array);

/// float64, or complex128 if it is complex.
using AnyArray = nb::ndarray<nb::numpy>;
AnyArray to_numpy(const Tensor& tensor);
/// complex128 if asked for, or if it has to be.
AnyArray to_numpy(const ComplexVector& values, bool is_complex);
std::vector<AnyArray> to_numpy(const std::vector<Tensor>& tensors);

using Number = std::variant<double, Complex>;
inline Number number_of(Complex value, bool is_complex) {
  return is_complex ? Number(value) : Number(value.real());
}

}  // namespace treeten::python

template <>
struct nanobind::detail::type_caster<treeten::python::ArrayLike> {
  NB_TYPE_CASTER(treeten::python::ArrayLike, const_name("numpy.typing.ArrayLike"))

  bool from_python(handle source, uint32_t /*flags*/, cleanup_list* /*cleanup*/) noexcept {
    value.object = borrow(source);
    return true;
  }
  static handle from_cpp(const Value& source, rv_policy /*policy*/,
                         cleanup_list* /*cleanup*/) noexcept {
    return source.object.inc_ref();
  }
};
