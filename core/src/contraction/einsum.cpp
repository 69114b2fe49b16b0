#include "treeten/einsum.hpp"

#include <algorithm>
#include <span>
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
  /// Stands in a term for "...".
  static constexpr Index dots = -1;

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
      } else if (text.starts_with("...")) {
        read_dots(place);
        text.remove_prefix(2);
        place += 2;
      } else {
        read({std::string(text.substr(0, length)), place});
      }
      text.remove_prefix(length);
    }
    if (has_arrow_) return;
    output_.push_back(dots);
    // UTF-8 strings sort as their code points do.
    for (const auto& [letter, index] : number_of_letter_) {
      if (occurrences_[index] == 1) output_.push_back(index);
    }
  }

  const std::vector<Einsum::Term>& inputs() const { return inputs_; }
  /// The first occurrence of each index.
  const std::vector<Letter>& letters() const { return letters_; }

  const Einsum::Term& output() const { return output_; }

 private:
  static constexpr std::string_view blanks = " \t\r\n";

  void read_dots(Index place) {
    Einsum::Term& term = has_arrow_ ? output_ : inputs_.back();
    require(std::ranges::count(term, dots) == 0, "a term has a second '...' at character {}",
            place);
    term.push_back(dots);
  }

  void read(const Letter& letter) {
    const auto& [text, place] = letter;
    if (blanks.find(text) != std::string_view::npos) return;
    if (text == ",") {
      require(!has_arrow_, "the comma at character {} follows the arrow; there is only one result",
              place);
      inputs_.emplace_back();
      return;
    }
    require(text != ".", "the dot at character {} is not part of '...'", place);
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

Einsum::Term with_dots_replaced(Einsum::Term term, std::span<const Index> indices) {
  const auto found = std::ranges::find(term, Expression::dots);
  if (found != term.end()) term.insert(term.erase(found), indices.begin(), indices.end());
  return term;
}

/// Gives an expression the sizes of its operands, by NumPy's rules of broadcasting.
class Broadcast {
 public:
  Broadcast(const Expression& expression, const std::vector<Shape>& shapes)
      : shapes_(shapes), inputs_(expression.inputs()), letters_(expression.letters()) {
    require(shapes.size() == inputs_.size(),
            "the expression has {} operands, but there are {} shapes", inputs_.size(),
            shapes.size());
    for (Index operand = 0; operand < std::ssize(shapes); ++operand) spell_out(operand);
    require(dotted_.empty() || std::ranges::count(expression.output(), Expression::dots) > 0,
            "'...' stands for {} axes, but the output has no '...'", dotted_.size());
    output_ = with_dots_replaced(expression.output(), dotted_);
    sizes_.assign(letters_.size(), 1);
    for (Index operand = 0; operand < std::ssize(shapes); ++operand) read_sizes(operand);
  }

  Einsum einsum() && {
    std::vector<std::string> names;
    names.reserve(letters_.size());
    for (const Letter& letter : letters_) names.push_back(letter.text);
    // An axis of size 1 under a larger index gets an index of its own, which sums it away.
    for (Index operand = 0; operand < std::ssize(inputs_); ++operand) {
      for (Index axis = 0; axis < std::ssize(inputs_[operand]); ++axis) {
        Index& index = inputs_[operand][axis];
        if (shapes_[operand][axis] == sizes_[index]) continue;
        names.push_back(letters_[index].text);
        index = std::ssize(sizes_);
        sizes_.push_back(1);
      }
    }
    return {std::move(inputs_), std::move(output_), std::move(sizes_), std::move(names)};
  }

 private:
  /// The axes under "..." are matched from the right.
  void spell_out(Index operand) {
    Einsum::Term& term = inputs_[operand];
    const bool has_dots = std::ranges::count(term, Expression::dots) > 0;
    const Index named = std::ssize(term) - (has_dots ? 1 : 0);
    const Index rest = std::ssize(shapes_[operand]) - named;
    require(has_dots ? rest >= 0 : rest == 0, "operand {} has {} indices but {} axes", operand,
            named, shapes_[operand].size());
    while (std::ssize(dotted_) < rest) {
      dotted_.insert(dotted_.begin(), std::ssize(letters_));
      letters_.push_back({"..."});
    }
    term = with_dots_replaced(term, std::span(dotted_).last(rest));
  }

  void read_sizes(Index operand) {
    const Einsum::Term& term = inputs_[operand];
    std::map<Index, Index> own;
    for (Index axis = 0; axis < std::ssize(term); ++axis) {
      const Index extent = shapes_[operand][axis];
      Index& size = sizes_[term[axis]];
      // The axes of a diagonal are not broadcast.
      const Index diagonal = own.try_emplace(term[axis], extent).first->second;
      if (size == 1) size = extent;
      if (diagonal == extent && (extent == size || extent == 1)) continue;
      const auto& [text, place] = letters_[term[axis]];
      throw InputError("the index '{}' has size {}{}, but {} on axis {} of operand {}", text,
                       diagonal == extent ? size : diagonal,
                       place > 0 ? fmt::format(" at character {}", place) : "", extent, axis,
                       operand);
    }
  }

  const std::vector<Shape>& shapes_;
  std::vector<Einsum::Term> inputs_;
  std::vector<Letter> letters_;
  Einsum::Term dotted_;
  Einsum::Term output_;
  Shape sizes_;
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
    if (sizes_[index] >= 0) continue;
    throw InputError("index '{}' has size {}; it must be 0 or more", name(index), sizes_[index]);
  }

  enum class Use { none, input, result };
  std::vector<Use> uses(count, Use::none);
  for (Index operand = 0; operand < operand_count(); ++operand) {
    Index entries = 1;
    for (const Index extent : shape(inputs_[operand])) {
      require(extent <= max_operand_size / entries, "operand {} is past the limit of 2^62 entries",
              operand);
      entries *= std::max<Index>(extent, 1);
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
  std::vector<std::string> names;
  for (const auto& [letter, place] : expression.letters()) {
    require(sizes.contains(letter), "the index '{}' at character {} has no size", letter, place);
    found.push_back(sizes.at(letter));
    names.push_back(letter);
  }
  for (const Term& term : expression.inputs()) {
    require(std::ranges::count(term, Expression::dots) == 0,
            "'...' needs the operands' shapes; with sizes alone, give every axis a letter");
  }
  return {expression.inputs(), with_dots_replaced(expression.output(), {}), std::move(found),
          std::move(names)};
}

Einsum Einsum::parse_with_shapes(std::string_view text, const std::vector<Shape>& shapes) {
  return Broadcast(Expression(text), shapes).einsum();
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
