#include <algorithm>

#include <fmt/format.h>

#include "treeten/detail/text.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

std::string some_of(const Names& names) {
  constexpr std::size_t shown = 8;
  if (names.size() <= shown) return fmt::format("{}", fmt::join(names, ", "));
  return fmt::format("{}, ..., {}", fmt::join(names.begin(), names.begin() + shown / 2, ", "),
                     names.back());
}

void require_distinct(const Names& columns, const std::vector<Index>& chosen,
                      std::string_view source) {
  std::unordered_map<std::string_view, Index> counts;
  for (const std::string& name : columns) ++counts[name];
  for (const Index column : chosen) {
    require(!columns[column].empty(), "{}: column {} has no name in the header", source,
            column + 1);
    require(counts[columns[column]] == 1, "{}: two columns are named '{}'", source,
            columns[column]);
  }
}

}  // namespace

ColumnIndex::ColumnIndex(const Names& columns) {
  for (Index column = 0; column < std::ssize(columns); ++column) {
    if (!exact_.try_emplace(columns[column], column).second) continue;
    const auto [entry, is_new] = caseless_.try_emplace(caseless_key(columns[column]), column);
    if (!is_new) entry->second = -1;
  }
}

std::optional<Index> ColumnIndex::find(const std::string& name) const {
  if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
  const auto found = caseless_.find(caseless_key(name));
  if (found == caseless_.end() || found->second < 0) return std::nullopt;
  return found->second;
}

std::vector<Index> match_columns(const Names& columns, const Names& wanted,
                                 std::string_view source) {
  const ColumnIndex index(columns);
  std::vector<Index> chosen;
  std::vector<bool> taken(columns.size(), false);
  for (const std::string& name : wanted) {
    const std::optional<Index> column = index.find(name);
    if (!column || taken[*column]) {
      require_distinct(columns, chosen, source);
      throw InputError(
          "{} has no column '{}'. It has {} columns ({}), and {} are needed ({}); name them so, or "
          "remove the header",
          source, name, columns.size(), some_of(columns), wanted.size(), some_of(wanted));
    }
    taken[*column] = true;
    chosen.push_back(*column);
  }
  require_distinct(columns, chosen, source);
  return chosen;
}

std::vector<Index> columns_without(const Names& columns, const Names& ignored,
                                   std::string_view source) {
  const ColumnIndex index(columns);
  Names dropped;
  for (const std::string& name : ignored) {
    const std::optional<Index> column = index.find(name);
    if (!column)
      throw InputError("{} has no column '{}' to ignore; {}", source, name, suggest(name, columns));
    dropped.push_back(columns[*column]);
  }
  std::ranges::sort(dropped);
  std::vector<Index> kept;
  for (Index column = 0; column < std::ssize(columns); ++column) {
    if (!std::ranges::binary_search(dropped, columns[column])) kept.push_back(column);
  }
  require(!kept.empty(), "{} has no columns besides those to ignore", source);
  require_distinct(columns, kept, source);
  return kept;
}

Names row_number_warnings(const DistributedRows& values, const Names& columns) {
  constexpr Index least_rows = 10;
  // Some rows may have been left out.
  constexpr double most_stretch = 1.25;
  Names warnings;
  for (Index i = 0; i < values.cols() && values.cols() > 1 && values.rows() >= least_rows; ++i) {
    Eigen::ArrayXd column = values.column(i);
    if ((column != column.round()).any() ||
        column.maxCoeff() - column.minCoeff() > most_stretch * static_cast<double>(column.size()))
      continue;
    std::ranges::sort(column);
    if (std::ranges::adjacent_find(column) != column.end()) continue;
    warnings.push_back(fmt::format(
        "'{}' looks like a row number; ignore it unless it is meant as a variable", columns[i]));
  }
  return warnings;
}

}  // namespace treeten::detail
