#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/array.hpp"

namespace treeten {

/// A contraction without its numbers: which index lies on each axis of each operand and of the
/// result. Indices are numbered from 0, and those that the result lacks are summed over.
class Einsum {
 public:
  /// The indices on the axes of one array.
  using Term = std::vector<Index>;

  static constexpr Index max_operands = 100'000;
  /// An operand may be planned for even if it is too large to be an Array.
  static constexpr Index max_operand_size = Index{1} << 62;

  /// `sizes` has one entry per index, and so has `names` unless it is empty.
  Einsum(std::vector<Term> inputs, Term output, Shape sizes, std::vector<std::string> names = {});

  /// Reads "ab,bc->ac" in UTF-8. An index is an ASCII letter or any character outside ASCII. With
  /// no arrow, the result has the indices that occur once, in order of code point.
  static Einsum parse(std::string_view text, const std::map<std::string, Index>& sizes);
  /// The same, with the sizes read off the operands' shapes. As in NumPy, "..." stands for the
  /// other axes, and an axis of size 1 is broadcast.
  static Einsum parse_with_shapes(std::string_view text, const std::vector<Shape>& shapes);

  Index operand_count() const { return std::ssize(inputs_); }
  const std::vector<Term>& inputs() const { return inputs_; }
  const Term& output() const { return output_; }
  const Shape& sizes() const { return sizes_; }
  /// The index's name, or else its number.
  std::string name(Index index) const;
  Shape shape(const Term& term) const;

 private:
  std::vector<Term> inputs_;
  Term output_;
  Shape sizes_;
  std::vector<std::string> names_;
};

}  // namespace treeten
