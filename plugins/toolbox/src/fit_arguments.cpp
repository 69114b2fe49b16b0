#include "fit_arguments.hpp"

#include <cmath>

#include "treeten/detail/user_files.hpp"

namespace treeten::toolbox {
namespace {

void require_option_from(std::string_view option, std::optional<Index> value, Index least) {
  detail::require(value.value_or(least) >= least, "{} is {}; it must be at least {}", option,
                  value.value_or(least), least);
}

Index target_column(const Table& table, const std::optional<std::string>& target) {
  detail::require(std::ssize(table.columns) >= 2,
                  "{} has one column; a fit needs a target and at least one other", table.source);
  if (!target) return std::ssize(table.columns) - 1;
  if (const auto column = table.find(*target)) return *column;
  throw InputError("--target is '{}', but {} has no such column; {}", *target, table.source,
                   suggest(*target, table.columns));
}

}  // namespace

std::vector<Parameter> FitArguments::parameters(const std::vector<Parameter>& own) {
  std::vector<Parameter> all{
      {"--target", &target_, "The column to predict from the others (default: the last)"},
      {"--rank", &rank_, "The largest rank of any bond (default: chosen on held-out rows)"},
      {"--degree", &degree_, "The degree of every variable (default: chosen for each)"},
      {"--sweeps", &sweeps_, "The most ALS sweeps in all (default: until the error stalls)"},
      {"--tolerance", &tolerance_,
       fmt::format("Stop at this validation error, over the target's deviation (default {})",
                   tolerance_)}};
  all.insert(all.begin(), own.begin(), own.end());
  return table_.parameters("DATA", std::move(all));
}

FitInput FitArguments::read(const CommandContext& context) const {
  require_option_from("--rank", rank_, 1);
  require_option_from("--degree", degree_, 0);
  require_option_from("--sweeps", sweeps_, 1);
  detail::require(std::isfinite(tolerance_) && tolerance_ >= 0,
                  "--tolerance is {}; it must be 0 or more", tolerance_);
  const auto [data, values] = table_.read(context);
  const Table& table = data.table;
  const Index target = target_column(table, target_);
  detail::require(!data.categories.contains(table.columns[target]),
                  "the target '{}' holds text; it must hold numbers, so name another with --target",
                  table.columns[target]);
  std::vector<Index> variables;
  Names names;
  for (Index column = 0; column < std::ssize(table.columns); ++column) {
    if (column == target) continue;
    variables.push_back(column);
    names.push_back(table.columns[column]);
  }
  detail::DistributedRows points(values.rows(), values.held_block()(Eigen::all, variables));
  for (const std::string& warning : detail::row_number_warnings(points, names))
    context.warn(warning);
  return {std::move(points),
          values.column(target),
          table.columns[target],
          {.names = std::move(names),
           .max_rank = rank_,
           .degree = degree_,
           .max_sweeps = sweeps_,
           .tolerance = tolerance_,
           .seed = context.seed.value_or(default_seed),
           .progress = context.progress,
           .categories = data.categories}};
}

}  // namespace treeten::toolbox
