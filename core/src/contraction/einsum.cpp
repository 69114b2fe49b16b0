#include "treeten/einsum.hpp"

#include <algorithm>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {

using detail::require;

namespace {

/// One character of an expression, and its place counted in characters from 1.
struct Letter {
  std::string text;
  Index place = 0;
};

/// The length of the UTF-8 sequence at the front, or 0 if there is none.
std::size_t sequence_length(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (lead < 0xC2 || lead > 0xF4 || length > text.size()) return 0;
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xC0U) != 0x80) return 0;
  }
  // These would be longer spellings of other characters, surrogates, or past the last code point.
  const bool forbidden = (lead == 0xE0 && byte(1) < 0xA0) || (lead == 0xED && byte(1) >= 0xA0) ||
                         (lead == 0xF0 && byte(1) < 0x90) || (lead == 0xF4 && byte(1) >= 0x90);
  return forbidden ? 0 : length;
}

bool is_index_letter(std::string_view letter) {
  const char first = letter[0];
  return letter.size() > 1 || (first >= 'a' && first <= 'z') || (first >= 'A' && first <= 'Z');
}

/// An expression whose indices have numbers but no sizes yet.
class Expression {
 public:
  explicit Expression(std::string_view text) {
    require(text.find_first_not_of(blanks) != std::string_view::npos,
            "the expression is empty; write one like ab,bc->ac");
    for (Index place = 1; !text.empty(); ++place) {
      const std::size_t length = sequence_length(text);
      require(length > 0, "character {} of the expression is not valid UTF-8", place);
      if (text.starts_with("->")) {
        require(!has_arrow_, "the expression has a second arrow at character {}", place);
        has_arrow_ = true;
        text.remove_prefix(1);
        ++place;
      } else {
        read({std::string(text.substr(0, length)), place});
      }
      text.remove_prefix(length);
    }
    if (has_arrow_) return;
    // UTF-8 strings sort as their code points do.
    for (const auto& [letter, index] : number_of_letter_) {
      if (occurrences_[index] == 1) output_.push_back(index);
    }
  }

  const std::vector<Einsum::Term>& inputs() const { return inputs_; }
  /// The first occurrence of each index.
  const std::vector<Letter>& letters() const { return letters_; }

  Einsum with_sizes(Shape sizes) const {
    std::vector<std::string> names;
    names.reserve(letters_.size());
    for (const Letter& letter : letters_) names.push_back(letter.text);
    return {inputs_, output_, std::move(sizes), std::move(names)};
  }

 private:
  static constexpr std::string_view blanks = " \t\r\n";

  void read(const Letter& letter) {
    const auto& [text, place] = letter;
    if (blanks.find(text) != std::string_view::npos) return;
    if (text == ",") {
      require(!has_arrow_, "the comma at character {} follows the arrow; there is only one result",
              place);
      inputs_.emplace_back();
      return;
    }
    require(text != ".", "the dot at character {} is not supported; give every axis a letter",
            place);
    require(is_index_letter(text), "character {} of the expression, '{}', is not a letter", place,
            text);
    if (has_arrow_) {
      read_output(letter);
      return;
    }
    const auto [entry, is_new] = number_of_letter_.try_emplace(text, std::ssize(letters_));
    if (is_new) {
      letters_.push_back(letter);
      occurrences_.push_back(0);
    }
    ++occurrences_[entry->second];
    inputs_.back().push_back(entry->second);
  }

  void read_output(const Letter& letter) {
    const auto found = number_of_letter_.find(letter.text);
    require(found != number_of_letter_.end(),
            "the output index '{}' at character {} is on no operand", letter.text, letter.place);
    require(std::ranges::find(output_, found->second) == output_.end(),
            "the output index '{}' is repeated at character {}", letter.text, letter.place);
    output_.push_back(found->second);
  }

  std::vector<Einsum::Term> inputs_{1};
  Einsum::Term output_;
  std::map<std::string, Index> number_of_letter_;
  std::vector<Letter> letters_;
  std::vector<Index> occurrences_;
  bool has_arrow_ = false;
};

}  // namespace

Einsum::Einsum(std::vector<Term> inputs, Term output, Shape sizes, std::vector<std::string> names)
    : inputs_(std::move(inputs)),
      output_(std::move(output)),
      sizes_(std::move(sizes)),
      names_(std::move(names)) {
  const Index count = std::ssize(sizes_);
  require(operand_count() >= 1 && operand_count() <= max_operands,
          "a contraction has {} tensors; it must have from 1 to {}", operand_count(), max_operands);
  require(names_.empty() || std::ssize(names_) == count, "{} names do not fit {} indices",
          names_.size(), count);
  for (Index index = 0; index < count; ++index) {
    if (sizes_[index] >= 1) continue;
    throw InputError("index '{}' has size {}; it must be 1 or more", name(index), sizes_[index]);
  }

  enum class Use { none, input, result };
  std::vector<Use> uses(count, Use::none);
  for (Index operand = 0; operand < operand_count(); ++operand) {
    Index entries = 1;
    for (const Index extent : shape(inputs_[operand])) {
      require(extent <= max_operand_size / entries, "operand {} is past the limit of 2^62 entries",
              operand);
      entries *= extent;
    }
    for (const Index index : inputs_[operand]) uses[index] = Use::input;
  }
  for (const Index index : output_) {
    require(index >= 0 && index < count && uses[index] != Use::none,
            "the output index {} is on no operand", index);
    if (std::exchange(uses[index], Use::result) == Use::result) {
      throw InputError("the output has '{}' twice", name(index));
    }
  }
}

Einsum Einsum::parse(std::string_view text, const std::map<std::string, Index>& sizes) {
  const Expression expression(text);
  Shape found;
  for (const auto& [letter, place] : expression.letters()) {
    require(sizes.contains(letter), "the index '{}' at character {} has no size", letter, place);
    found.push_back(sizes.at(letter));
  }
  return expression.with_sizes(std::move(found));
}

Einsum Einsum::parse_with_shapes(std::string_view text, const std::vector<Shape>& shapes) {
  const Expression expression(text);
  require(shapes.size() == expression.inputs().size(),
          "the expression has {} operands, but there are {} shapes", expression.inputs().size(),
          shapes.size());
  Shape sizes(expression.letters().size());
  Index seen = 0;
  for (Index operand = 0; operand < std::ssize(shapes); ++operand) {
    const Term& term = expression.inputs()[operand];
    require(term.size() == shapes[operand].size(), "operand {} has {} indices but {} axes", operand,
            term.size(), shapes[operand].size());
    for (Index axis = 0; axis < std::ssize(term); ++axis) {
      const Index index = term[axis];
      const Index extent = shapes[operand][axis];
      if (index == seen) sizes[seen++] = extent;
      const Letter& first = expression.letters()[index];
      require(sizes[index] == extent,
              "the index '{}' has size {} at character {}, but {} on axis {} of operand {}",
              first.text, sizes[index], first.place, extent, axis, operand);
    }
  }
  return expression.with_sizes(std::move(sizes));
}

std::string Einsum::name(Index index) const {
  require(index >= 0 && index < std::ssize(sizes_), "there is no index {} among {}", index,
          sizes_.size());
  return names_.empty() ? std::to_string(index) : names_[index];
}

Shape Einsum::shape(const Term& term) const {
  Shape extents;
  extents.reserve(term.size());
  for (const Index index : term) {
    require(index >= 0 && index < std::ssize(sizes_), "index {} has no size; there are {} sizes",
            index, sizes_.size());
    extents.push_back(sizes_[index]);
  }
  return extents;
}

}  // namespace treeten
