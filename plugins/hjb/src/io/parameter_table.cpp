#include "parameter_table.hpp"

#include <charconv>

#include "treeten/support/text.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

/// A value that is no number is text.
void set_solver_key(toml::table& file, const std::string& key, const std::string& text) {
  toml::table* solver = file.insert("solver", toml::table()).first->second.as_table();
  require(solver != nullptr, "a table is needed that begins with the line [solver]");
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) {
    solver->insert_or_assign(key, text);
  } else if (number == std::floor(number) && std::abs(number) < 1e15) {
    solver->insert_or_assign(key, static_cast<std::int64_t>(number));
  } else {
    solver->insert_or_assign(key, number);
  }
}

std::string formula_in(const toml::node& node, std::string_view name) {
  require(node.is_string() || node.is_number(),
          "the parameter '{}' must be a number, a formula in quotes, a list of those, a list of "
          "such rows, or {{ table = \"FILE\" }}",
          name);
  return node.is_string() ? node.as_string()->get() : fmt::format("{}", node.value_or(0.0));
}

void read_array(const std::string& name, const toml::array& list, Indexer& indexer) {
  require(!list.empty(), "the parameter '{}' is an empty list", name);
  Shape shape{std::ssize(list)};
  if (list.front().is_array()) shape.push_back(std::ssize(*list.front().as_array()));
  Names entries;
  for (const toml::node& item : list) {
    if (shape.size() == 1) {
      entries.push_back(formula_in(item, name));
      continue;
    }
    require(item.is_array() && std::ssize(*item.as_array()) == shape[1] && shape[1] > 0,
            "the rows of the parameter '{}' must be lists of one length", name);
    for (const toml::node& entry : *item.as_array()) entries.push_back(formula_in(entry, name));
  }
  indexer.add_array(name, std::move(shape), std::move(entries));
}

/// A table of one row or one column is a vector.
toml::array table_entries(Section::Contents contents) {
  contents.allow_only({"table"});
  const Matrix values = Section(contents).matrix("table");
  if (values.rows() > 1 && values.cols() > 1) return rows_of(values);
  return *rows_of(values.reshaped(1, values.size())).front().as_array();
}

}  // namespace

void apply_settings(toml::table& file, const NamedFormulas& settings) {
  constexpr std::string_view solver_prefix = "solver.";
  toml::table none;
  toml::table& table = file["parameters"].is_table() ? *file["parameters"].as_table() : none;
  Names names;
  for (const auto& [key, value] : table) names.emplace_back(key.str());
  for (const auto& [name, text] : settings) {
    if (name.starts_with(solver_prefix)) {
      set_solver_key(file, name.substr(solver_prefix.size()), text);
      continue;
    }
    require(table.contains(name), "[parameters] has no '{}' to set; {}", name,
            names.empty() ? "add it there" : suggest(name, names));
    if (text.starts_with('[')) {
      table.insert_or_assign(name, toml::parse("list = " + text).at("list"));
    } else {
      table.insert_or_assign(name, text);
    }
  }
}

NamedFormulas read_parameters(const Section::Contents& file) {
  if (!file.table.contains("parameters")) return {};
  const Section::Contents contents =
      file.within(*file.table.get("parameters"), "parameters", "[parameters]");
  Names names;
  for (const auto& [key, value] : contents.table) names.emplace_back(key.str());
  NamedFormulas plain;
  for (const std::string& name : names) {
    if (toml::node& node = contents.table.at(name); node.is_table())
      contents.table.insert_or_assign(
          name, table_entries(contents.within(node, "parameters." + name, {})));
    if (const toml::array* list = contents.table[name].as_array()) {
      read_array(name, *list, file.names->indexer);
      continue;
    }
    const std::string text = formula_in(contents.table.at(name), name);
    file.names->indexer.add_parameter(name, text);
    if (name.find('[') == std::string::npos) plain.emplace_back(name, text);
  }
  return plain;
}

}  // namespace treeten::hjb
