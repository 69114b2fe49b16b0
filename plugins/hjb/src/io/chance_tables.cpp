#include "chance_tables.hpp"

#include "treeten/table.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

/// Reads each entry of a table once for every name that it declares.
template <typename Read>
auto read_entries(const Section::Contents& file, const std::string& table, std::string_view example,
                  const Read& read) {
  std::vector<decltype(read("", std::declval<Section::Contents&>()))> all;
  if (!file.table.contains(table)) return all;
  const Section::Contents outer =
      file.within(*file.table.get(table), table, fmt::format("[{}]", table));
  std::multimap<std::pair<Index, toml::source_position>, std::pair<std::string, Section::Contents>>
      entries;
  for (auto&& [key, node] : outer.table) {
    Section::Contents entry = outer.within(node, fmt::format("{}.{}", table, key.str()), example);
    const Index place = entry.table.contains("place") ? Section(entry).integer("place") : 0;
    entries.emplace(std::pair{place, node.source().begin},
                    std::pair{std::string(key.str()), std::move(entry)});
  }
  Index place = 0;
  for (auto& [order, entry] : entries) {
    auto& [text, contents] = entry;
    if (entries.size() > 1) contents.table.insert_or_assign("place", ++place);
    for (const auto& [name, indices] :
         file.names->indexer.declare(text, fmt::format("[{}]", table))) {
      contents.indices = indices;
      all.push_back(read(name, contents));
    }
  }
  return all;
}

Vector vector_of(const Section::Contents& contents, std::string_view key) {
  const std::vector<double> numbers = contents.numbers(key);
  return Vector::Map(numbers.data(), std::ssize(numbers));
}

/// The file's columns and rows take the place of its path. A lone column with no header gets the
/// entry's name.
Shock read_shock_table(const std::string& name, Section::Contents& contents) {
  const Section section(contents);
  if (section.has("table")) {
    Table table = read_table(contents.folder / section.text("table"));
    require(table.has_header || table.columns.size() == 1,
            "the table of the shock '{}' needs a header that names its columns", name);
    toml::array columns;
    for (const std::string& column : table.has_header ? table.columns : Names{name})
      columns.push_back(column);
    contents.table.erase("table");
    contents.table.insert_or_assign("columns", std::move(columns));
    contents.table.insert_or_assign("rows", rows_of(table.values));
  }
  return Shock::table(section.texts("columns"), section.matrix("rows"));
}

Shock read_shock(const std::string& name, Section::Contents& contents) {
  contents.allow_only({"normal", "uniform", "poisson", "values", "probabilities", "table",
                       "columns", "rows", "place"});
  const Section section(contents);
  const Names kinds{"normal", "uniform", "poisson", "values", "table", "rows"};
  require(
      std::ranges::count_if(kinds, [&](const std::string& key) { return section.has(key); }) == 1 &&
          (section.has("values") || !section.has("probabilities")),
      "the shock '{}' needs one of normal, uniform, poisson, values with probabilities, and table",
      name);
  if (section.has("normal")) {
    const Vector numbers = vector_of(contents, "normal");
    require(numbers.size() == 2, "'normal' of the shock '{}' must be [mean, deviation]", name);
    return Shock::normal(name, numbers[0], numbers[1]);
  }
  if (section.has("uniform")) {
    const auto [low, high] = section.interval("uniform");
    return Shock::uniform(name, low, high);
  }
  if (section.has("poisson")) return Shock::poisson(name, section.real("poisson"));
  if (!section.has("values")) return read_shock_table(name, contents);
  const Vector values = vector_of(contents, "values");
  return Shock::finite(
      name, values,
      section.has("probabilities")
          ? vector_of(contents, "probabilities")
          : Vector::Constant(values.size(), 1 / static_cast<double>(values.size())));
}

Chain read_chain(const std::string& name, Section::Contents& contents) {
  contents.allow_only({"values", "transitions", "rates", "place"});
  const Section section(contents);
  const auto matrix = [&](const char* key) {
    return section.has(key) ? section.matrix(key) : Matrix();
  };
  return {name, vector_of(contents, "values"), matrix("transitions"), matrix("rates")};
}

}  // namespace

std::vector<Shock> read_shocks(const Section::Contents& file) {
  return read_entries(file, "shocks", "{ normal = [0, 1] }", read_shock);
}

std::vector<Chain> read_chains(const Section::Contents& file) {
  return read_entries(file, "chains", "{ values = [1, 2], transitions = [[0.9, 0.1], [0.2, 0.8]] }",
                      read_chain);
}

}  // namespace treeten::hjb
