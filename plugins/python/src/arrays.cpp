#include "arrays.hpp"

#include <memory>

#include <fmt/format.h>

#include "treeten/support/parallel.hpp"

namespace treeten::python {
namespace {

using StridedInput = nb::ndarray<const double, nb::device::cpu>;

/// Rows that are turned from one order to the other while they stay in the cache.
constexpr Index transposed_rows = 256;

/// Subclasses, such as masked arrays, may mean more than their buffer says.
bool is_plain_array(const nb::object& object) {
  static const nb::handle plain =
      nb::object(nb::module_::import_("numpy").attr("ndarray")).release();
  return object.type().is(plain);
}

Array array_of(const RowMajorInput& numbers) {
  return {Shape(numbers.shape_ptr(), numbers.shape_ptr() + numbers.ndim()),
          Eigen::Map<const Vector>(numbers.data(), static_cast<Index>(numbers.size()))};
}

template <typename Entries>
AnyArray owning_array(Entries entries, const Shape& extents) {
  const std::vector<std::size_t> shape(extents.begin(), extents.end());
  auto owned = std::make_unique<Entries>(std::move(entries));
  auto* data = owned->data();
  const nb::capsule owner(owned.release(),
                          [](void* pointer) noexcept { delete static_cast<Entries*>(pointer); });
  return {data, shape.size(), shape.data(), owner, nullptr, nb::dtype<typename Entries::Scalar>()};
}

template <typename Input>
Input numbers_of(const nb::object& object, std::string_view what, const char* order) {
  Input numbers;
  if (is_plain_array(object) && nb::try_cast(object, numbers, false)) return numbers;
  return nb::cast<Input>(support("as_floats")(object, what, order));
}

std::string shape_text(const StridedInput& numbers) {
  return fmt::format("({})",
                     fmt::join(numbers.shape_ptr(), numbers.shape_ptr() + numbers.ndim(), ", "));
}

Matrix copy_of(const double* data, Index rows, Index columns, Index row_stride,
               Index column_stride) {
  Matrix copy(rows, columns);
  for_blocks(rows, transposed_rows, [&](Range block) {
    for (Index column = 0; column < columns; ++column) {
      for (Index row = block.begin; row < block.end(); ++row) {
        copy(row, column) = data[row * row_stride + column * column_stride];
      }
    }
  });
  return copy;
}

/// One axis makes one column.
Matrix copy_of(const StridedInput& numbers, std::string_view what) {
  if (numbers.ndim() != 1 && numbers.ndim() != 2) {
    throw InputError("{} has the shape {}; it must have one or two axes", what,
                     shape_text(numbers));
  }
  const bool flat = numbers.ndim() == 1;
  return copy_of(numbers.data(), numbers.shape_ptr()[0], flat ? 1 : numbers.shape_ptr()[1],
                 numbers.stride(0), flat ? 0 : numbers.stride(1));
}

}  // namespace

RowMajorInput ArrayLike::row_major(std::string_view what) const {
  return numbers_of<RowMajorInput>(object, what, "C");
}

Array ArrayLike::array(std::string_view what) const { return array_of(row_major(what)); }

std::pair<RowMajorInput, std::optional<RowMajorInput>> ArrayLike::parts(
    std::string_view what) const {
  if (RowMajorInput numbers; is_plain_array(object) && nb::try_cast(object, numbers, false))
    return {numbers, {}};
  return nb::cast<std::pair<RowMajorInput, std::optional<RowMajorInput>>>(
      support("as_parts")(object, what));
}

Tensor ArrayLike::tensor(std::string_view what) const {
  const auto [real, imaginary] = parts(what);
  Array first = array_of(real);
  Legs legs(first.shape().begin(), first.shape().end());
  return {std::move(legs), std::move(first),
          imaginary ? std::optional(array_of(*imaginary)) : std::nullopt};
}

ComplexMatrix ArrayLike::complex_matrix(std::string_view what) const {
  const Tensor numbers = tensor(what);
  const Shape& shape = numbers.real().shape();
  detail::require(shape.size() == 2, "{} has {} axes; it must be a matrix", what, shape.size());
  return numbers.complex_entries().reshaped(shape[1], shape[0]).transpose();
}

Matrix ArrayLike::matrix(std::string_view what) const {
  return copy_of(numbers_of<StridedInput>(object, what, "K"), what);
}

Vector ArrayLike::vector(std::string_view what) const {
  const Matrix column = matrix(what);
  detail::require(column.cols() == 1, "{} has {} columns; it must have one", what, column.cols());
  return column;
}

bool ArrayLike::is_plain() const {
  return nb::isinstance(object, nb::module_::import_("numpy").attr("ndarray")) &&
         object.attr("dtype").attr("names").is_none();
}

Matrix ArrayLike::plain_points(std::string_view what, Index columns) const {
  const auto numbers = numbers_of<StridedInput>(object, what, "K");
  Matrix rows = copy_of(numbers, what);
  if (numbers.ndim() == 1 && columns != 1) rows.transposeInPlace();
  if (rows.cols() == columns) return rows;
  throw InputError("{} has the shape {}; it must have {} columns", what, shape_text(numbers),
                   columns);
}

std::vector<AnyArray> to_numpy(const std::vector<Tensor>& tensors) {
  std::vector<AnyArray> copies;
  for (const Tensor& tensor : tensors) copies.push_back(to_numpy(tensor));
  return copies;
}

NumpyArray to_numpy(Array array) {
  const std::vector<std::size_t> shape(array.shape().begin(), array.shape().end());
  auto owned = std::make_unique<Array>(std::move(array));
  double* data = owned->entries().data();
  const nb::capsule owner(owned.release(),
                          [](void* pointer) noexcept { delete static_cast<Array*>(pointer); });
  return {data, shape.size(), shape.data(), owner};
}

AnyArray to_numpy(const ComplexVector& values, bool is_complex) {
  const Shape shape{values.size()};
  return is_complex || !values.imag().isZero(0) ? owning_array(values, shape)
                                                : owning_array(Vector(values.real()), shape);
}

AnyArray to_numpy(const Tensor& tensor) {
  if (tensor.is_block_sparse()) return to_numpy(tensor.dense());
  const Shape& shape = tensor.real().shape();
  return tensor.is_complex() ? owning_array(tensor.complex_entries(), shape)
                             : owning_array(tensor.real().entries(), shape);
}

}  // namespace treeten::python
