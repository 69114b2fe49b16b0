#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "treeten/basis.hpp"
#include "treeten/tree.hpp"

// Drawings as complete SVG elements, which stand alone as files and can be put into HTML.
namespace treeten {

struct Series {
  /// A band fills the outline that the points draw.
  enum class Style { line, points, line_and_points, band };

  /// A series without a label is left out of the legend.
  std::string label;
  Vector x;
  Vector y;
  Style style = Style::line;
  /// A place in the palette.
  Index colour = 0;
  /// Half-lengths of vertical error bars, or empty.
  Vector errors;
};

/// Points that an axis cannot show, such as NaN or zero on a logarithmic axis, are left out.
struct Plot {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series;
  bool log_x = false;
  bool log_y = false;
  double least_y_range = 0;
};

std::string to_svg(const Plot& plot);
/// Side by side, in rows of this many.
std::string to_svg(const std::vector<Plot>& plots, Index columns);

/// Values on a grid of equal cells, as colours.
struct HeatMap {
  std::string title;
  std::string x_label;
  std::string y_label;
  Interval x;
  Interval y;
  /// A row per cell along x, and a column per cell along y. A cell that is not finite is grey.
  Matrix values;
  /// What the colours span. It is white at zero if it holds both signs in earnest.
  Interval range;
};

std::string to_svg(const HeatMap& map);

/// The tree hanging from its root, with each bond's rank on it and in its thickness.
std::string to_svg(const Tree& tree, const std::vector<Index>& ranks);

/// Text that stays text inside HTML or SVG.
std::string escape_markup(std::string_view text);

}  // namespace treeten
