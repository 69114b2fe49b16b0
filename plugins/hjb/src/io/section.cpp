#include "section.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

namespace treeten::hjb {
namespace {

/// "line 3: ", or nothing for a key that came from a program.
std::string place_of(const toml::source_region& source) {
  return source.begin ? fmt::format("line {}: ", source.begin.line) : "";
}

/// A value of the file, or a part of one, that knows how to complain.
class Field {
 public:
  Field(const Section::Contents& section, std::string_view key, std::string_view expected)
      : names_(section.names.get()),
        indices_(section.indices),
        node_(section.table.get(key)),
        key_(key),
        expected_(expected) {
    treeten::detail::require(node_ != nullptr, "[{}] lacks the key '{}', which must be {}",
                             section.name, key, expected);
  }

  bool is_list() const { return node_->is_array(); }
  bool is_text() const { return node_->is_string(); }

  double real() const {
    if (is_text()) {
      try {
        return names_->indexer.constant(text(), "as a formula", indices_);
      } catch (const InputError& error) {
        refuse(fmt::format(" ({})", error.what()));
      }
    }
    if (!node_->is_number()) refuse();
    return node_->is_integer() ? static_cast<double>(node_->as_integer()->get())
                               : node_->as_floating_point()->get();
  }

  /// Also takes 2e4, which TOML counts as a real.
  Index integer() const {
    const double value = real();
    if (value != std::floor(value) || std::abs(value) > 1e15) refuse();
    return static_cast<Index>(value);
  }

  std::string text() const {
    if (!is_text()) refuse();
    return node_->as_string()->get();
  }

  std::string formula() const {
    return is_text() ? names_->indexer.expanded(text(), key_, indices_) : fmt::format("{}", real());
  }
  /// "for i = 1..n: formula" stands for as many.
  Names formulas() const {
    Names all;
    for (const Field& item : items()) {
      const std::string given = item.is_text() ? item.text() : "";
      const std::size_t colon = given.find(':');
      if (!given.starts_with("for ") || colon == std::string::npos) {
        all.push_back(item.formula());
        continue;
      }
      for (const Bindings& each : names_->indexer.range(given.substr(4, colon - 4), key_, indices_))
        all.push_back(names_->indexer.expanded(given.substr(colon + 1), key_, each));
    }
    return all;
  }

  /// If there is an item for each entry of a key that declares names, each is read once for every
  /// component, with its indices. Otherwise each is read once.
  template <typename Value>
  std::vector<Value> each_for(std::string_view names_key, Value (Field::*read)() const,
                              std::vector<Field> fields) const {
    const auto entries = names_->declared.find(names_key);
    const bool repeats =
        entries != names_->declared.end() && entries->second.size() == fields.size();
    std::vector<Value> values;
    for (std::size_t i = 0; i < fields.size(); ++i) {
      if (!repeats || (fields[i].is_text() && fields[i].text().starts_with("for "))) {
        values.push_back((fields[i].*read)());
        continue;
      }
      for (const Indexer::Component& component : entries->second[i]) {
        fields[i].indices_ = component.indices;
        values.push_back((fields[i].*read)());
      }
    }
    return values;
  }

  /// A list of lists, or else one such list.
  std::vector<Field> rows() const {
    return items().front().is_list() ? items() : std::vector{*this};
  }

  bool flag() const {
    if (!node_->is_boolean()) refuse();
    return node_->as_boolean()->get();
  }

  std::vector<double> number_set() const {
    if (is_list() && node_->as_array()->empty()) fail("has an empty set; give it a value");
    return each(&Field::real);
  }

  /// Anything but a list is a list of one.
  std::vector<Field> items() const {
    if (!is_list()) return {*this};
    std::vector<Field> fields;
    for (const toml::node& item : *node_->as_array()) fields.emplace_back(*this).node_ = &item;
    if (fields.empty()) refuse();
    return fields;
  }

  template <typename Value>
  std::vector<Value> each(Value (Field::*read)() const) const {
    std::vector<Value> values;
    for (const Field& item : items()) values.push_back((item.*read)());
    return values;
  }

  Interval interval() const {
    const std::vector<double> ends = each(&Field::real);
    if (ends.size() != 2) refuse();
    return {ends[0], ends[1]};
  }

  [[noreturn]] void refuse(std::string_view detail = {}) const {
    std::ostringstream shown;
    node_->visit([&](const auto& value) { shown << value; });
    fail(fmt::format("must be {}, but holds {:.60}{}", expected_, shown.str(), detail));
  }

  [[noreturn]] void fail(std::string_view problem) const {
    throw InputError("{}'{}' {}", place_of(node_->source()), key_, problem);
  }

 private:
  const FileNames* names_;
  Bindings indices_;
  const toml::node* node_;
  std::string_view key_;
  std::string_view expected_;
};

}  // namespace

toml::array rows_of(const Matrix& matrix) {
  toml::array rows;
  for (const auto& row : matrix.rowwise()) {
    toml::array entries;
    for (const double entry : row) entries.push_back(entry);
    rows.push_back(std::move(entries));
  }
  return rows;
}

void Section::Contents::allow_only(const Names& keys) const {
  for (const auto& [key, value] : table) {
    if (std::ranges::find(keys, key.str()) != keys.end()) continue;
    throw InputError("{}unknown key '{}'{}; {}", place_of(value.source()), key.str(),
                     name.empty() ? "" : fmt::format(" in [{}]", name), suggest(key.str(), keys));
  }
}

Section::Contents Section::Contents::within(toml::node& node, std::string inner_name,
                                            std::string_view example) const {
  treeten::detail::require(node.is_table(), "{}'{}' must be a table such as {}",
                           place_of(node.source()), inner_name.substr(inner_name.find('.') + 1),
                           example);
  return {*node.as_table(), std::move(inner_name), folder, names, indices};
}

std::vector<double> Section::Contents::numbers(std::string_view key) const {
  return Field(*this, key, "a list of numbers").each(&Field::real);
}

bool Section::Contents::flag(std::string_view key) const {
  return Field(*this, key, "true or false").flag();
}

std::vector<std::vector<double>> Section::Contents::number_sets(std::string_view key) const {
  const Field field(*this, key, "a list of numbers for each action");
  return field.each_for("actions", &Field::number_set, field.rows());
}

std::vector<Names> Section::Contents::formula_rows(std::string_view key) {
  constexpr std::string_view expected =
      "a list of rows of numbers or formulas, or the path of a table file";
  if (Field(*this, key, expected).is_text()) Section(*this).matrix(key);
  const Field field(*this, key, expected);
  return field.each_for("states", &Field::formulas, field.items());
}

std::string Section::formula(std::string_view key) const {
  return Field(*contents_, key, "a formula in quotes or a number").formula();
}

Names Section::formulas(std::string_view key) const {
  return Field(*contents_, key, "a list of formulas in quotes or numbers").formulas();
}

Names Section::formulas_for(std::string_view names_key, std::string_view key) const {
  const Field field(*contents_, key, "a list of formulas in quotes or numbers");
  Names all;
  for (const Names& some : field.each_for(names_key, &Field::formulas, field.items()))
    all.insert(all.end(), some.begin(), some.end());
  return all;
}

Names Section::names(std::string_view key) const {
  const auto entries = contents_->names->declared.find(key);
  if (entries == contents_->names->declared.end()) return texts(key);
  Names all;
  for (const auto& components : entries->second) {
    for (const Indexer::Component& each : components) all.push_back(each.name);
  }
  return all;
}

const NamedFormulas& Section::parameters() const { return contents_->names->parameters; }
Names Section::chains() const { return contents_->names->chains; }
Names Section::shocks() const { return contents_->names->shocks; }

bool Section::has(std::string_view key) const { return contents_->table.contains(key); }

double Section::real(std::string_view key) const {
  return Field(*contents_, key, "a number").real();
}

Index Section::integer(std::string_view key) const {
  return Field(*contents_, key, "a whole number").integer();
}

std::string Section::text(std::string_view key) const {
  return Field(*contents_, key, "text in quotes").text();
}

Index Section::choice(std::string_view key, const Names& choices) const {
  const std::string chosen = text(key);
  const auto found = std::ranges::find(choices, chosen);
  if (found != choices.end()) return found - choices.begin();
  Field(*contents_, key, {})
      .fail(fmt::format("cannot be '{}'; {}", chosen, suggest(chosen, choices)));
}

std::vector<Index> Section::integers(std::string_view key) const {
  return Field(*contents_, key, "a list of whole numbers").each(&Field::integer);
}

Names Section::texts(std::string_view key) const {
  return Field(*contents_, key, "a list of texts in quotes").each(&Field::text);
}

Interval Section::interval(std::string_view key) const {
  return Field(*contents_, key, "an interval [low, high]").interval();
}

Box Section::Contents::box_for(std::string_view names_key, std::string_view key) const {
  const Field field(*this, key, "an interval [low, high] or a list of intervals");
  return field.each_for(names_key, &Field::interval, field.rows());
}

Box Section::box(std::string_view key) const { return contents_->box_for({}, key); }

Matrix Section::matrix(std::string_view key) const {
  const Field field(*contents_, key, "a list of rows of numbers or the path of a table file");
  if (field.is_text()) {
    Matrix values;
    try {
      values = read_table(contents_->folder / field.text()).values;
    } catch (const InputError& error) {
      field.fail(fmt::format("names a table that cannot be used: {}", error.what()));
    }
    contents_->table.insert_or_assign(key, rows_of(values));
    return values;
  }
  const std::vector<Field> rows = field.items();
  Matrix values(std::ssize(rows), std::ssize(rows.front().items()));
  for (Index row = 0; row < values.rows(); ++row) {
    const std::vector<double> entries = rows[row].each(&Field::real);
    if (std::ssize(entries) != values.cols()) {
      rows[row].fail(fmt::format("has {} numbers in row {}, but {} in row 1", entries.size(),
                                 row + 1, values.cols()));
    }
    values.row(row) = Eigen::Map<const Vector>(entries.data(), values.cols());
    if (!values.row(row).allFinite())
      rows[row].fail(fmt::format("has NaN or infinity in row {}", row + 1));
  }
  return values;
}

}  // namespace treeten::hjb
