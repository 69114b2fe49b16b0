#include "treeten/table.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <ostream>
#include <unordered_set>

#include <fmt/format.h>

#include "treeten/detail/text.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/npy.hpp"

#include "delimited_text.hpp"

namespace treeten {
namespace {

using detail::require;

/// Spreadsheets run a cell that begins with one of these as a formula.
constexpr std::string_view formula_starts = "=+-@\t\r";

bool starts_like_formula(std::string_view text) {
  return !text.empty() && formula_starts.find(text.front()) != std::string_view::npos;
}

Table table_of(const Array& array) {
  require(array.order() == 1 || array.order() == 2, "the array has {} axes, but a table has 1 or 2",
          array.order());
  Table table;
  table.values = array.order() == 1 ? Matrix(array.entries()) : array.unfold(1);
  for (Index i = 0; i < array.size(); ++i) {
    require(std::isfinite(array.entries()[i]),
            "row {}, column {}: found {}; every cell must hold a finite number",
            i / table.values.cols() + 1, i % table.values.cols() + 1, array.entries()[i]);
  }
  return table;
}

/// Undoes csv_text's guard.
std::string_view unguarded(std::string_view name) {
  return name.starts_with('\'') && starts_like_formula(name.substr(1)) ? name.substr(1) : name;
}

void check_header(Names& columns, const detail::ColumnFilter& is_needed) {
  std::unordered_set<std::string_view> seen;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (!is_needed(columns[i])) continue;
    columns[i] = std::string(unguarded(columns[i]));
    require(!columns[i].empty(), "column {} has no name in the header", i + 1);
    require(seen.insert(columns[i]).second, "two columns are named '{}'", columns[i]);
  }
}

std::string some_of(const Names& names) {
  constexpr std::size_t shown = 8;
  if (names.size() <= shown) return fmt::format("{}", fmt::join(names, ", "));
  return fmt::format("{}, ..., {}", fmt::join(names.begin(), names.begin() + shown / 2, ", "),
                     names.back());
}

Matrix select_columns(const Table& table, const Names& wanted) {
  const auto& [source, has_header, columns, values] = table;
  if (!has_header) {
    require(values.cols() == std::ssize(wanted), "{} has {} columns, but {} are needed: {}", source,
            values.cols(), wanted.size(), some_of(wanted));
    return values;
  }
  std::vector<Index> chosen;
  std::vector<bool> taken(columns.size(), false);
  for (const std::string& name : wanted) {
    const std::optional<Index> column = table.find(name);
    if (!column || taken[*column]) {
      throw InputError(
          "{} has no column '{}'. It has {} columns ({}), and {} are needed ({}); name them so, or "
          "remove the header",
          source, name, columns.size(), some_of(columns), wanted.size(), some_of(wanted));
    }
    taken[*column] = true;
    chosen.push_back(*column);
  }
  return values(Eigen::all, chosen);
}

Table parse_any(std::string_view bytes, std::string source, const detail::ColumnFilter& is_needed) {
  try {
    require(!bytes.starts_with("PK\3\4"),
            "it is a zip archive, such as .xlsx or .npz; save the table as CSV or .npy");
    Table table = is_npy(bytes) ? table_of(parse_npy(bytes))
                                : detail::parse_delimited(decode_text(bytes), is_needed);
    if (!table.has_header) table.columns = numbered_names(table.values.cols());
    check_header(table.columns, is_needed);
    table.source = std::move(source);
    return table;
  } catch (const InputError& error) {
    throw InputError("{}: {}", source, error.what());
  }
}

}  // namespace

std::optional<Index> Table::find(std::string_view name) const {
  auto found = std::ranges::find(columns, name);
  const auto alike = [&](const std::string& column) {
    return detail::equal_ignoring_case(column, name);
  };
  if (found == columns.end() && std::ranges::count_if(columns, alike) == 1) {
    found = std::ranges::find_if(columns, alike);
  }
  if (found == columns.end()) return std::nullopt;
  return found - columns.begin();
}

Table detail::parse_table(std::string_view bytes, std::string source) {
  return parse_any(bytes, std::move(source), [](std::string_view) { return true; });
}

Matrix detail::parse_columns(std::string_view bytes, std::string source, const Names& wanted) {
  const auto is_wanted = [&](std::string_view heading) {
    return std::ranges::any_of(wanted, [&](const std::string& name) {
      return equal_ignoring_case(name, unguarded(heading));
    });
  };
  return select_columns(parse_any(bytes, std::move(source), is_wanted), wanted);
}

Table read_table(const std::filesystem::path& path) {
  return detail::parse_table(read_file(path), path.string());
}

Matrix read_columns(const std::filesystem::path& path, const Names& wanted) {
  return detail::parse_columns(read_file(path), path.string(), wanted);
}

std::string detail::csv_text(std::string_view text) {
  std::string cell = starts_like_formula(text) ? "'" : "";
  if (text.find_first_of(",;\"\n\r\t#") == std::string_view::npos) return cell.append(text);
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return '"' + cell + '"';
}

void write_csv(std::ostream& out, const Names& columns, const MatrixView& values) {
  require(std::ssize(columns) == values.cols(), "{} names cannot head {} columns", columns.size(),
          values.cols());
  Names header;
  std::ranges::transform(columns, std::back_inserter(header), detail::csv_text);
  out << fmt::format("{}\n", fmt::join(header, ","));
  std::vector<double> cells(values.cols());
  for (Index row = 0; row < values.rows(); ++row) {
    Eigen::Map<Vector>(cells.data(), values.cols()) = values.row(row);
    out << fmt::format("{}\n", fmt::join(cells, ","));
  }
}

}  // namespace treeten
