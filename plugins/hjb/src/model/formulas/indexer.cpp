#include "indexer.hpp"

#include <algorithm>
#include <cctype>

#include <fmt/ranges.h>

#include "treeten/error.hpp"
#include "treeten/support/text.hpp"

#include "parser.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

std::string_view stripped(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t\r\n") + 1);
}

/// Takes the brackets off the front of a text, and gives what stands between their commas.
std::vector<std::string_view> take_arguments(std::string_view& text, std::string_view key) {
  std::vector<std::string_view> parts;
  Index depth = 0;
  for (std::size_t place = 0, first = 1; place < text.size(); ++place) {
    const char sign = text[place];
    depth += sign == '(' || sign == '[' ? 1 : sign == ')' || sign == ']' ? -1 : 0;
    if (depth > 0 && (sign != ',' || depth > 1)) continue;
    parts.push_back(stripped(text.substr(first, place - first)));
    first = place + 1;
    if (depth > 0) continue;
    text.remove_prefix(first);
    return parts;
  }
  throw InputError("{}: the bracket of \"{:.60}\" is never closed", key, text);
}

/// Such as "i = ", and not "i == ".
bool begins_range(std::string_view text) {
  text = stripped(text);
  const std::string_view index = leading_word(text);
  text = stripped(text.substr(index.size()));
  return !index.empty() && text.starts_with('=') && !text.starts_with("==");
}

bool takes_any_number(std::string_view function) {
  return function == "sum" || function == "avg" || function == "prod" || function == "min" ||
         function == "max";
}

/// Counts the formulas that are being written out within each other.
class Nesting {
 public:
  Nesting(Index& depth, std::string_view key) : depth_(depth) {
    constexpr Index most = 200;
    require(depth < most, "{} is nested past {} levels, or rests on parameters that use each other",
            key, most);
    ++depth_;
  }
  Nesting(const Nesting&) = delete;
  Nesting& operator=(const Nesting&) = delete;
  ~Nesting() { --depth_; }

 private:
  Index& depth_;
};

}  // namespace

void Indexer::require_new(const std::string& name, std::string_view key) const {
  require_formula_name(name, key);
  require(!scalars_.contains(name) && !arrays_.contains(name) && !families_.contains(name),
          "{} has the name '{}', which a vector or a parameter has already", key, name);
}

void Indexer::add_parameter(const std::string& name, std::string text) {
  const std::size_t bracket = name.find('[');
  require_new(name.substr(0, bracket), "[parameters]");
  if (bracket == std::string::npos) {
    scalars_.emplace(name, std::move(text));
    return;
  }
  Family& family = families_[name.substr(0, bracket)] = {{}, std::move(text)};
  std::string_view rest = std::string_view(name).substr(bracket);
  for (const std::string_view index : take_arguments(rest, "[parameters]"))
    require_formula_name(family.indices.emplace_back(index), "an index in [parameters]");
}

void Indexer::add_array(const std::string& name, Shape shape, Names entries) {
  require_new(name, "[parameters]");
  arrays_[name] = {std::move(shape), std::move(entries)};
}

std::vector<Indexer::Component> Indexer::declare(const std::string& text, std::string_view key) {
  const std::size_t bracket = text.find('[');
  if (bracket == std::string::npos) return {{text, {}}};
  const std::string name = text.substr(0, bracket);
  require_new(name, key);
  std::string_view rest = std::string_view(text).substr(bracket);
  Entries entries{.are_names = true};
  double count = 1;
  for (const std::string_view size : take_arguments(rest, key))
    count *= static_cast<double>(entries.shape.emplace_back(whole_number(size, key, {})));
  require(rest.empty() && entries.shape.size() <= 2,
          "{} has '{}'; a vector is written x[n] or x[m, n]", key, text);
  require(std::ranges::min(entries.shape) >= 1 && count <= Problem::max_states,
          "{} has '{}' of the size {}; it must be from 1 to {}", key, text,
          fmt::join(entries.shape, " x "), Problem::max_states);
  std::vector<Component> all;
  Shape position(entries.shape.size(), 0);
  do {
    Component& each = all.emplace_back(
        Component{fmt::format("{}{}", name, position[0] + 1), {{"i", position[0] + 1}}});
    if (position.size() > 1) each.name += fmt::format("_{}", each.indices["j"] = position[1] + 1);
    entries.texts.push_back(each.name);
  } while (treeten::detail::next_position(position, entries.shape));
  arrays_[name] = std::move(entries);
  return all;
}

Names Indexer::vector_names() const {
  Names names;
  for (const auto& [name, entries] : arrays_) names.push_back(name);
  return names;
}

Names Indexer::components(const std::string& name) const {
  const auto found = arrays_.find(name);
  return found != arrays_.end() && found->second.are_names ? found->second.texts : Names{name};
}

std::string Indexer::expanded(std::string_view text, std::string_view key,
                              const Bindings& indices) const {
  const Nesting nesting(depth_, key);
  std::string plain;
  for (std::string_view rest = text; !rest.empty();) {
    const std::size_t before = plain.size();
    const std::string_view word = leading_word(rest);
    const std::string_view piece = rest.substr(0, std::max<std::size_t>(1, word.size()));
    rest.remove_prefix(piece.size());
    std::string_view after = rest.substr(std::min(rest.find_first_not_of(" \t\r\n"), rest.size()));
    const bool is_name = !word.empty() && std::isdigit(static_cast<unsigned char>(word[0])) == 0;
    if (is_name && after.starts_with('[')) {
      plain += element(word, take_arguments(rest = after, key), key, indices);
    } else if (takes_any_number(word) && after.starts_with('(') && begins_range(after.substr(1))) {
      plain += reduction(word, take_arguments(rest = after, key), key, indices);
    } else if (const auto index = indices.find(word); index != indices.end()) {
      plain += fmt::format("({})", index->second);
    } else if (const auto array = arrays_.find(word);
               array != arrays_.end() && !after.starts_with('(')) {
      const std::string_view so_far = stripped(plain);
      require((so_far.ends_with('(') || so_far.ends_with(',')) &&
                  (after.starts_with(')') || after.starts_with(',')),
              "{0}: '{1}' is a vector in \"{2:.120}\"; write {1}[i], or give it whole to sum, avg, "
              "prod, min or max",
              key, word, text);
      for (Index i = 0; i < std::ssize(array->second.texts); ++i)
        plain += fmt::format("{}{}", i > 0 ? ", " : "", entry(array->second, i, key));
    } else {
      plain += piece;
    }
    characters_ += plain.size() - before;
    require(characters_ <= max_characters,
            "{}: written out, the formulas pass the limit of {} characters", key, max_characters);
  }
  return plain;
}

std::string Indexer::entry(const Entries& entries, Index position, std::string_view key) const {
  const std::string& text = entries.texts[position];
  return entries.are_names ? text : fmt::format("({})", expanded(text, key, {}));
}

std::string Indexer::element(std::string_view name, const std::vector<std::string_view>& places,
                             std::string_view key, const Bindings& indices) const {
  Shape position;
  for (const std::string_view place : places) position.push_back(whole_number(place, key, indices));
  const auto require_order = [&](std::size_t order) {
    require(places.size() == order, "{}: '{}' takes {} {}, not {}", key, name, order,
            order == 1 ? "index" : "indices", places.size());
  };
  if (const auto family = families_.find(name); family != families_.end()) {
    require_order(family->second.indices.size());
    Bindings own;
    for (std::size_t i = 0; i < places.size(); ++i) own[family->second.indices[i]] = position[i];
    return fmt::format("({})", expanded(family->second.text, key, own));
  }
  const auto found = arrays_.find(name);
  if (found == arrays_.end()) {
    throw InputError(
        "{0}: '{1}' is no vector; declare it as \"{1}[n]\" among the states, actions or shocks, or "
        "as a list in [parameters]",
        key, name);
  }
  const Entries& entries = found->second;
  require_order(entries.shape.size());
  Index flat = 0;
  for (std::size_t axis = 0; axis < places.size(); ++axis) {
    const Index size = entries.shape[axis];
    Index place = position[axis] - 1;
    if (place < 0 || place >= size) {
      if (entries.neighbours == Neighbours::zero) return "0";
      if (entries.neighbours == Neighbours::none) {
        throw InputError(
            R"({0}: {1}[{2}] is outside {1}, whose indices run from 1 to {3}; say what lies past its ends with neighbours = {{ {1} = "periodic" }}, "zero" or "free")",
            key, name, fmt::join(position, ", "), size);
      }
      place = entries.neighbours == Neighbours::periodic ? (place % size + size) % size
                                                         : std::clamp<Index>(place, 0, size - 1);
    }
    flat = flat * size + place;
  }
  return entry(entries, flat, key);
}

std::string Indexer::reduction(std::string_view name,
                               const std::vector<std::string_view>& arguments, std::string_view key,
                               const Bindings& indices) const {
  require(arguments.size() == 2, "{0}: {1} over a range is written {1}(i = 1..n, formula)", key,
          name);
  Names terms;
  for (const Bindings& each : range(arguments[0], key, indices))
    terms.push_back(expanded(arguments[1], key, each));
  if (!terms.empty()) return fmt::format("{}({})", name, fmt::join(terms, ", "));
  require(name == "sum" || name == "prod", "{}: the range {} of {} is empty", key, arguments[0],
          name);
  return name == "sum" ? "0" : "1";
}

std::vector<Bindings> Indexer::range(std::string_view text, std::string_view key,
                                     const Bindings& indices) const {
  const std::size_t sign = text.find('=');
  const std::size_t dots = text.find("..");
  require(begins_range(text) && dots != std::string_view::npos && dots > sign,
          "{}: \"{:.60}\" must be a range such as i = 1..n", key, text);
  const Index first = whole_number(text.substr(sign + 1, dots - sign - 1), key, indices);
  const Index last = whole_number(text.substr(dots + 2), key, indices);
  require(last - first < Problem::max_states, "{}: the range {} is past the limit of {} values",
          key, text, Problem::max_states);
  std::vector<Bindings> all;
  for (Index value = first; value <= last; ++value)
    all.emplace_back(indices)[std::string(leading_word(stripped(text)))] = value;
  return all;
}

double Indexer::constant(std::string_view text, std::string_view key,
                         const Bindings& indices) const {
  const Nesting nesting(depth_, key);
  const std::string plain = expanded(text, key, indices);
  Scope scope = built_in_constants();
  for (const std::string_view word : words_in(plain)) {
    const auto scalar = scalars_.find(word);
    if (scalar == scalars_.end()) continue;
    if (!constants_.contains(word)) constants_.emplace(word, constant(scalar->second, key, {}));
    scope[scalar->first] = {{.factor = constants_.at(scalar->first)}};
  }
  FormulaGraph graph(0);
  return parse_formula(
             plain,
             fmt::format("{}, where only numbers, indices and constant parameters may stand", key),
             scope, graph)
      .factor;
}

Index Indexer::whole_number(std::string_view text, std::string_view key,
                            const Bindings& indices) const {
  const double value = constant(text, key, indices);
  require(value == std::round(value) && std::abs(value) < 1e15,
          "{}: the index or size \"{:.60}\" is {}, which is not whole", key, stripped(text), value);
  return static_cast<Index>(value);
}

}  // namespace treeten::hjb
