#include "treeten/error.hpp"
#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

void ValueRecord::set(const std::string& name, const MatrixView& numbers) {
  const Shape shape =
      numbers.cols() == 1 ? Shape{numbers.rows()} : Shape{numbers.rows(), numbers.cols()};
  arrays.insert_or_assign(name, Array(shape, numbers.transpose().reshaped()));
}

Matrix ValueRecord::matrix(const std::string& name, Index rows) const {
  const auto found = arrays.find(name);
  treeten::detail::require(found != arrays.end(), "it lacks '{}'", name);
  const Array& array = found->second;
  treeten::detail::require(array.order() > 0 && array.extent(0) == rows,
                           "the numbers under '{}' do not fit the problem", name);
  return array.entries().reshaped(rows > 0 ? array.size() / rows : 1, rows).transpose();
}

Vector ValueRecord::vector(const std::string& name, Index size) const {
  const Matrix numbers = matrix(name, size);
  treeten::detail::require(numbers.cols() == 1, "the numbers under '{}' do not fit the problem",
                           name);
  return numbers;
}

}  // namespace treeten::hjb
