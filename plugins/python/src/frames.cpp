#include "frames.hpp"

#include <set>

#include "treeten/detail/user_files.hpp"

namespace treeten::python {
namespace {

using Texts = std::vector<std::string>;

nb::object columns_of(const nb::object& table, const std::optional<Names>& variables) {
  return nb::module_::import_("treeten._frames")
      .attr("Columns")(table, nb::cpp_function(&detail::is_gap), variables);
}

Vector numbers_in(const nb::object& columns, Index place, const std::string& name) {
  return ArrayLike{columns.attr("numbers")(place, name)}.vector(name);
}

Texts texts_in(const nb::object& columns, Index place) {
  return nb::cast<Texts>(columns.attr("texts")(place));
}

Vector places_of(const Texts& texts, const Names& labels, const std::string& name) {
  std::map<std::string_view, double> known;
  Vector places(texts.size());
  for (Index row = 0; row < places.size(); ++row) {
    const auto [entry, is_new] = known.try_emplace(texts[row]);
    if (is_new) entry->second = detail::place_of_label(labels, texts[row], name);
    places[row] = entry->second;
  }
  return places;
}

/// For labels that are not all numbers, as `sample` returns them.
double checked_place(double place, const Names& labels, const std::string& name) {
  const std::optional<Index> label = detail::find_label(labels, fmt::to_string(place));
  detail::require(!label || static_cast<double>(*label) == place,
                  "{} may be a label of '{}' or a place among its labels; give labels as text",
                  place, name);
  detail::require(
      place >= 0 && place < static_cast<double>(labels.size()) && place == std::round(place),
      "{} is no place among the {} labels of '{}'", place, labels.size(), name);
  return place;
}

Vector places_in(const nb::object& columns, Index place, const std::string& name,
                 const Names& labels, bool is_named) {
  if (is_named || detail::numbers_of_labels(labels) ||
      nb::cast<bool>(columns.attr("holds_strings")(place)))
    return places_of(texts_in(columns, place), labels, name);
  Vector places = numbers_in(columns, place, name);
  for (const double each : std::set(places.begin(), places.end()))
    checked_place(each, labels, name);
  return places;
}

/// Writes the places of the texts, and returns the labels.
Names encoded(const Texts& texts, const std::string& name, bool is_declared, VectorSlot out) {
  detail::CellCounts counts;
  for (const std::string& text : texts) ++counts[text];
  if (const auto cell = is_declared ? std::nullopt : detail::faulty_cell(counts)) {
    throw InputError(
        "the column '{}' holds numbers, but also '{:.40}'; mend the cell, or make the column a "
        "pandas category",
        name, *cell);
  }
  detail::require(detail::is_category(std::ssize(counts), out.size()),
                  "the column '{}' holds text with {} distinct values, too many for a category; "
                  "convert it to numbers, or ignore it",
                  name, counts.size());
  Names cells;
  for (const auto& [cell, count] : counts) cells.push_back(cell);
  Names labels = detail::labels_of(cells, fmt::format("'{}'", name));
  out = places_of(texts, labels, name);
  return labels;
}

}  // namespace

Matrix shown_points(const FunctionSpace& space, Matrix points) {
  for (Index i = 0; i < points.cols(); ++i) {
    const std::optional<Vector> numbers = detail::numbers_of_labels(space.basis(i).labels());
    if (!numbers || numbers->size() == 0) continue;
    for (double& place : points.col(i)) place = (*numbers)[std::lround(place)];
  }
  return points;
}

Matrix points_in(const ArrayLike& table, std::string_view what, const Names& variables,
                 const std::vector<Basis>& bases) {
  const bool has_labels =
      std::ranges::any_of(bases, [](const Basis& each) { return !each.labels().empty(); });
  if (!has_labels && table.is_plain()) return table.plain_points(what, std::ssize(variables));
  const nb::object columns = columns_of(table.object, variables);
  const auto names = nb::cast<Names>(columns.attr("names"));
  const auto count = nb::cast<std::size_t>(columns.attr("count"));
  detail::require(!names.empty() || count == variables.size(),
                  "{} has {} columns; it must have {} columns", what, count, variables.size());
  const std::vector<Index> places =
      detail::match_columns(names.empty() ? variables : names, variables, what);
  Matrix points;
  for (Index i = 0; i < std::ssize(places); ++i) {
    const Vector column =
        has_labels && !bases[i].labels().empty()
            ? places_in(columns, places[i], variables[i], bases[i].labels(), !names.empty())
            : numbers_in(columns, places[i], variables[i]);
    if (i == 0) points.resize(column.size(), std::ssize(places));
    points.col(i) = column;
  }
  return points;
}

Assignment assignment_in(const FunctionSpace& space, const NamedValues& values) {
  Assignment numbers;
  for (const auto& [name, value] : values) {
    const Names& labels = space.basis(space.tree().variable(name)).labels();
    const auto* number = std::get_if<double>(&value);
    const std::string text =
        number != nullptr ? fmt::to_string(*number) : std::get<std::string>(value);
    if (number != nullptr && labels.empty()) {
      numbers[name] = *number;
    } else if (number == nullptr || detail::numbers_of_labels(labels) ||
               detail::find_label(labels, text)) {
      numbers[name] = detail::place_of_label(labels, text, name);
    } else {
      numbers[name] = checked_place(*number, labels, name);
    }
  }
  return numbers;
}

Dataset dataset_in(const ArrayLike& table, const std::optional<Names>& names,
                   const DatasetOptions& options, const ArrayLike* target, Vector* targets) {
  const nb::object columns = columns_of(table.object, std::nullopt);
  const auto count = nb::cast<Index>(columns.attr("count"));
  Names all = names.value_or(nb::cast<Names>(columns.attr("names")));
  if (all.empty()) all = numbered_names(count);
  detail::require(std::ssize(all) == count, "the table has {} columns, but {} names are given",
                  count, all.size());
  Dataset data;
  Matrix values;
  std::map<Index, Texts> texts;
  const std::vector<Index> kept = detail::columns_without(all, options.ignore, "the table");
  for (Index i = 0; i < std::ssize(kept); ++i) {
    const std::string& name = data.table.columns.emplace_back(all[kept[i]]);
    Vector column;
    if (nb::cast<bool>(columns.attr("holds_text")(kept[i]))) {
      const Texts& own = texts[i] = texts_in(columns, kept[i]);
      column = Vector::NullaryExpr(
          std::ssize(own), [&](Index row) { return detail::is_gap(own[row]) ? std::nan("") : 0; });
    } else {
      column = numbers_in(columns, kept[i], name);
    }
    if (i == 0) values.resize(column.size(), std::ssize(kept));
    values.col(i) = column;
  }
  Vector ends = Vector::Zero(values.rows());
  if (target != nullptr) {
    const nb::object own = columns_of(target->object, std::nullopt);
    detail::require(nb::cast<Index>(own.attr("count")) == 1, "y has {} columns; it must have one",
                    nb::cast<Index>(own.attr("count")));
    ends = numbers_in(own, 0, "y");
    detail::require(ends.size() == values.rows(), "the table has {} rows, but y has {} values",
                    values.rows(), ends.size());
  }
  std::vector<Index> rows;
  for (Index row = 0; row < values.rows(); ++row) {
    Index gap = 0;
    const bool lacks_cell = values.row(row).array().isNaN().maxCoeff(&gap);
    if (!lacks_cell && !std::isnan(ends[row])) {
      rows.push_back(row);
    } else if (!options.drop_missing) {
      throw InputError("row {} has NaN or a gap for '{}'; fill it in, or give drop_missing=True",
                       row + 1, lacks_cell ? data.table.columns[gap] : "y");
    }
  }
  data.table.values = values(rows, Eigen::all);
  if (targets != nullptr) *targets = ends(rows);
  for (const auto& [i, own] : texts) {
    Texts left;
    for (const Index row : rows) left.push_back(own[row]);
    data.categories[data.table.columns[i]] =
        encoded(left, data.table.columns[i], nb::cast<bool>(columns.attr("is_category")(kept[i])),
                data.table.values.col(i));
  }
  detail::require_no_totals(detail::DistributedRows::borrowing(data.table.values), data);
  if (targets != nullptr)
    detail::require_no_totals(detail::DistributedRows::borrowing(*targets), {{.columns = {"y"}}});
  data.dropped_rows = values.rows() - std::ssize(rows);
  if (data.dropped_rows > 0)
    support("warn")(
        fmt::format("{} of {} rows have gaps and were left out", data.dropped_rows, values.rows()));
  for (const std::string& warning : detail::row_number_warnings(
           detail::DistributedRows::borrowing(data.table.values), data.table.columns))
    support("warn")(warning);
  return data;
}

}  // namespace treeten::python
