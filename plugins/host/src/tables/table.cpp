#include "treeten/table.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <iostream>
#include <iterator>
#include <sstream>
#include <utility>

#include <fmt/format.h>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/support/npy.hpp"

#include "array_table.hpp"

namespace treeten {
namespace {

using detail::Pick;
using detail::require;
using detail::TablePart;
using detail::TableRequest;
using detail::TextSource;
using Kind = detail::ColumnReader::Kind;

TablePart parse_array_or_text(const TextSource::ReadBytes& read, Index size,
                              const TableRequest& request) {
  const std::string first = read({0, 8});
  require(!first.starts_with("PK\3\4"),
          "it is a zip archive, such as .xlsx or .npz; save the table as CSV or .npy");
  if (!is_npy(first)) return detail::parse_delimited({read, size}, request);
  const detail::ArrayTable table({read, size}, request);
  const Index rows = table.rows();
  return {table.dataset(request.is_distributed ? detail::DistributedRows::share_of(rows)
                                               : Range{0, rows}),
          rows};
}

TablePart from_source(const TextSource::ReadBytes& read, Index size, const std::string& source,
                      TableRequest request) {
  if (request.is_distributed) {
    constexpr Index piece = 1 << 20;
    std::string digest;
    for (Index first = 0; first < size; first += piece)
      digest += std::to_string(std::hash<std::string>()(read({first, piece})));
    detail::require_same_on_all_ranks(digest, "contents of " + source);
  }
  // Errors in choosing name the source themselves.
  bool is_choosing = false;
  request.choose = [&is_choosing, choose = std::move(request.choose)](const Table& outline) {
    is_choosing = true;
    std::vector<Pick> picks = choose(outline);
    is_choosing = false;
    return picks;
  };
  try {
    TablePart part = parse_array_or_text(read, size, request);
    part.data.table.source = source;
    return part;
  } catch (const InputError& error) {
    if (is_choosing) throw;
    throw InputError("{}: {}", source, error.what());
  }
}

Dataset parse_any(std::string_view bytes, const std::string& source, const TableRequest& request) {
  return from_source(TextSource::reader_of(bytes), std::ssize(bytes), source, request).data;
}

TableRequest all_but(const DatasetOptions& options, const std::string& source, Kind kind) {
  const auto choose = [=](const Table& outline) {
    std::vector<Pick> picks;
    for (const Index column : detail::columns_without(outline.columns, options.ignore, source))
      picks.push_back({column, kind});
    return picks;
  };
  return {.choose = choose, .drops_gaps = options.drop_missing};
}

TableRequest by_name(const Names& wanted, const std::string& source,
                     const std::vector<Basis>& bases = {}) {
  const auto choose = [=](const Table& outline) {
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
  return {choose, wanted};
}

Dataset without_totals(Dataset data) {
  detail::require_no_totals(detail::DistributedRows::borrowing(data.table.values), data);
  return data;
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

/// A regular file is read a part at a time, and a stream whole.
TablePart read_part(const std::filesystem::path& path, const TableRequest& request) {
  std::ifstream file;
  std::error_code ignored;
  if (path != "-" && std::filesystem::is_regular_file(path, ignored))
    file.open(path, std::ios::binary);
  const auto size = static_cast<Index>(std::filesystem::file_size(path, ignored));
  if (!file.is_open() || size <= 0) {
    const std::string bytes = bytes_at(path);
    return from_source(TextSource::reader_of(bytes), std::ssize(bytes), source_at(path), request);
  }
  // The table's shape takes long to find, so a file that is far too large is refused by its size.
  const Index share = request.is_distributed ? detail::DistributedRows::share_of(size).size : size;
  require_memory(static_cast<double>(share), "reading " + path.string(), "use a part of it");
  const auto read = [&](Range part) {
    std::string bytes(part.size, '\0');
    file.clear();
    file.seekg(part.begin).read(bytes.data(), part.size);
    bytes.resize(file.gcount());
    return bytes;
  };
  return from_source(read, size, path.string(), request);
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
  return parse_any(bytes, source, all_but({}, source, Kind::numbers)).table;
}

Matrix detail::parse_columns(std::string_view bytes, const std::string& source,
                             const Names& wanted) {
  return parse_any(bytes, source, by_name(wanted, source)).table.values;
}

Dataset detail::parse_dataset(std::string_view bytes, const std::string& source,
                              const DatasetOptions& options) {
  return without_totals(parse_any(bytes, source, all_but(options, source, Kind::either)));
}

Table read_table(const std::filesystem::path& path) {
  return read_part(path, all_but({}, source_at(path), Kind::numbers)).data.table;
}

Matrix read_columns(const std::filesystem::path& path, const Names& wanted) {
  return read_part(path, by_name(wanted, source_at(path))).data.table.values;
}

Matrix read_points(const std::filesystem::path& path, const FunctionSpace& space) {
  return read_part(path, by_name(space.tree().names(), source_at(path), space.bases()))
      .data.table.values;
}

Dataset read_dataset(const std::filesystem::path& path, const DatasetOptions& options) {
  return without_totals(read_part(path, all_but(options, source_at(path), Kind::either)).data);
}

detail::DistributedDataset detail::read_distributed_dataset(const std::filesystem::path& path,
                                                            const DatasetOptions& options) {
  TableRequest request = all_but(options, source_at(path), Kind::either);
  request.is_distributed = current_communicator() != nullptr;
  auto [data, rows] = read_part(path, request);
  DistributedRows values(rows, std::exchange(data.table.values, {}));
  require_no_totals(values, data);
  return {std::move(data), std::move(values)};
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
