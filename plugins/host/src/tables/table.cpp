#include "treeten/table.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <iterator>
#include <sstream>

#include <fmt/format.h>

#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/npy.hpp"

#include "delimited_text.hpp"

namespace treeten {
namespace {

using detail::Pick;
using detail::require;
using detail::TableRequest;
using Kind = detail::ColumnReader::Kind;

Dataset dataset_of(const Array& array, const TableRequest& request) {
  require(array.order() == 1 || array.order() == 2, "the array has {} axes, but a table has 1 or 2",
          array.order());
  const Matrix all = array.order() == 1 ? Matrix(array.entries()) : array.unfold(1);
  const Names names = numbered_names(all.cols());
  const std::vector<Pick> picks = request.choose({.columns = names});
  Dataset data;
  std::vector<Index> columns;
  for (const Pick& pick : picks)
    data.table.columns.push_back(names[columns.emplace_back(pick.column)]);
  std::vector<Index> rows;
  for (Index row = 0; row < all.rows(); ++row) {
    if (request.drops_gaps && all(row, columns).hasNaN()) continue;
    rows.push_back(row);
    for (const auto& [column, kind, labels] : picks) {
      const double cell = all(row, column);
      require(std::isfinite(cell),
              "row {}, column {}: found {}; every cell must hold a finite number", row + 1,
              column + 1, cell);
      require(labels.empty() || (cell >= 0 && cell < static_cast<double>(labels.size()) &&
                                 cell == std::round(cell)),
              "row {}, column {}: found {}, which is no place among the category's {} labels",
              row + 1, column + 1, cell, labels.size());
    }
  }
  require(!rows.empty(), "each of its {} rows has a gap", all.rows());
  data.table.values = all(rows, columns);
  data.dropped_rows = all.rows() - std::ssize(rows);
  return data;
}

Dataset parse_any(std::string_view bytes, std::string source, TableRequest request) {
  // Errors in choosing name the source themselves.
  bool is_choosing = false;
  request.choose = [&is_choosing, choose = std::move(request.choose)](const Table& outline) {
    is_choosing = true;
    std::vector<Pick> picks = choose(outline);
    is_choosing = false;
    return picks;
  };
  try {
    require(!bytes.starts_with("PK\3\4"),
            "it is a zip archive, such as .xlsx or .npz; save the table as CSV or .npy");
    Dataset data = is_npy(bytes) ? dataset_of(parse_npy(bytes), request)
                                 : detail::parse_delimited(decode_text(bytes), request);
    data.table.source = std::move(source);
    return data;
  } catch (const InputError& error) {
    if (is_choosing) throw;
    throw InputError("{}: {}", source, error.what());
  }
}

Dataset parse_all_but(std::string_view bytes, const std::string& source,
                      const DatasetOptions& options, Kind kind) {
  const auto choose = [&](const Table& outline) {
    std::vector<Pick> picks;
    for (const Index column : detail::columns_without(outline.columns, options.ignore, source))
      picks.push_back({column, kind});
    return picks;
  };
  return parse_any(bytes, source, {.choose = choose, .drops_gaps = options.drop_missing});
}

/// `bases` may be empty.
Matrix parse_named(std::string_view bytes, const std::string& source, const Names& wanted,
                   const std::vector<Basis>& bases) {
  const auto choose = [&](const Table& outline) {
    require(outline.has_header || outline.columns.size() == wanted.size(),
            "{} has {} columns, but {} are needed: {:.200}", source, outline.columns.size(),
            wanted.size(), fmt::to_string(fmt::join(wanted, ", ")));
    std::vector<Pick> picks;
    for (const Index column :
         detail::match_columns(outline.has_header ? outline.columns : wanted, wanted, source)) {
      const Names labels = bases.empty() ? Names() : bases[picks.size()].labels();
      picks.push_back({column, labels.empty() ? Kind::numbers : Kind::category, labels});
    }
    return picks;
  };
  return parse_any(bytes, source, {choose, wanted}).table.values;
}

std::string bytes_at(const std::filesystem::path& path) {
  if (path != "-") return read_file(path);
  std::ostringstream bytes;
  bytes << std::cin.rdbuf();
  return std::move(bytes).str();
}

std::string source_at(const std::filesystem::path& path) {
  return path == "-" ? "standard input" : path.string();
}

void write_rows(std::ostream& out, const Names& columns, const MatrixView& values,
                const std::vector<Basis>& bases) {
  require(std::ssize(columns) == values.cols(), "{} names cannot head {} columns", columns.size(),
          values.cols());
  Names header;
  std::ranges::transform(columns, std::back_inserter(header), detail::csv_text);
  // A header of numbers is known by its quotes.
  if (std::ranges::all_of(
          columns, [](const std::string& name) { return detail::parse_number(name).has_value(); }))
    std::ranges::transform(header, header.begin(), [](const std::string& cell) {
      return cell.starts_with('"') ? cell : '"' + cell + '"';
    });
  out << fmt::format("{}\n", fmt::join(header, ","));
  std::string line;
  for (Index row = 0; row < values.rows(); ++row) {
    line.clear();
    for (Index column = 0; column < values.cols(); ++column) {
      if (column > 0) line += ',';
      if (bases.empty() || bases[column].labels().empty()) {
        fmt::format_to(std::back_inserter(line), "{}", values(row, column));
      } else {
        line += detail::csv_text(bases[column].labels().at(std::lround(values(row, column))));
      }
    }
    out << line << '\n';
  }
}

}  // namespace

std::optional<Index> Table::find(std::string_view name) const {
  return detail::ColumnIndex(columns).find(std::string(name));
}

Table detail::parse_table(std::string_view bytes, const std::string& source) {
  return parse_all_but(bytes, source, {}, Kind::numbers).table;
}

Matrix detail::parse_columns(std::string_view bytes, const std::string& source,
                             const Names& wanted) {
  return parse_named(bytes, source, wanted, {});
}

Dataset detail::parse_dataset(std::string_view bytes, const std::string& source,
                              const DatasetOptions& options) {
  return parse_all_but(bytes, source, options, Kind::either);
}

Table read_table(const std::filesystem::path& path) {
  return detail::parse_table(bytes_at(path), source_at(path));
}

Matrix read_columns(const std::filesystem::path& path, const Names& wanted) {
  return parse_named(bytes_at(path), source_at(path), wanted, {});
}

Matrix read_points(const std::filesystem::path& path, const FunctionSpace& space) {
  return parse_named(bytes_at(path), source_at(path), space.tree().names(), space.bases());
}

Dataset read_dataset(const std::filesystem::path& path, const DatasetOptions& options) {
  return detail::parse_dataset(bytes_at(path), source_at(path), options);
}

std::string detail::csv_text(std::string_view text) {
  std::string cell = starts_like_formula(text) ? "'" : "";
  if (text.find_first_of(",;\"\n\r\t#|") == std::string_view::npos) return cell.append(text);
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return '"' + cell + '"';
}

void write_csv(std::ostream& out, const Names& columns, const MatrixView& values) {
  write_rows(out, columns, values, {});
}

void write_points(std::ostream& out, const FunctionSpace& space, const MatrixView& points) {
  write_rows(out, space.tree().names(), points, space.bases());
}

}  // namespace treeten
