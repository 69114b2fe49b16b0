#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "treeten/support/drawing.hpp"

namespace treeten {
namespace {

constexpr double plot_width = 460;
constexpr Interval plot_columns{64, plot_width - 16};
constexpr Interval plot_rows{268, 34};
constexpr double legend_top = 322;
constexpr double legend_line = 17;

/// Okabe and Ito's colours, which readers with any colour vision can tell apart.
constexpr std::array palette{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                             "#e69f00", "#56b4e9", "#555555"};

const char* colour_of(const Series& series) { return palette[series.colour % palette.size()]; }

class Axis {
 public:
  Axis(bool logarithmic, Interval pixels) : logarithmic_(logarithmic), pixels_(pixels) {}

  void include(double value) {
    if (!std::isfinite(scaled(value))) return;
    range_ = {std::min(range_.low, scaled(value)), std::max(range_.high, scaled(value))};
  }

  void widen_to(double width) {
    if (range_.width() >= 0 && range_.width() < width)
      range_ = {range_.centre() - width / 2, range_.centre() + width / 2};
  }

  /// Chooses the ticks, and widens the range to them unless it must stay.
  void settle(bool widens = true) {
    if (range_.width() < 0) range_ = {0, 1};
    if (range_.width() <= 1e-9 * std::abs(range_.high)) {
      const double margin = range_.high != 0 ? std::abs(range_.high) / 10 : 1;
      range_ = {range_.low - margin, range_.high + margin};
    }
    const double rough = range_.width() / 6;
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    step_ = decade * (rough <= decade ? 1 : rough <= 2 * decade ? 2 : rough <= 5 * decade ? 5 : 10);
    if (logarithmic_) step_ = std::ceil(step_);
    if (widens)
      range_ = {step_ * std::floor(range_.low / step_), step_ * std::ceil(range_.high / step_)};
  }

  double pixel(double value) const {
    return pixels_.low + pixels_.width() * (scaled(value) - range_.low) / range_.width();
  }

  std::vector<double> ticks() const {
    std::vector<double> values;
    const Index last = std::lround(std::floor(range_.high / step_ + 1e-6));
    for (Index i = std::lround(std::ceil(range_.low / step_ - 1e-6)); i <= last; ++i) {
      const double place = static_cast<double>(i) * step_;
      values.push_back(logarithmic_ ? std::pow(10, place) : place);
    }
    return values;
  }

 private:
  double scaled(double value) const { return logarithmic_ ? std::log10(value) : value; }

  bool logarithmic_;
  Interval pixels_;
  Interval range_{HUGE_VAL, -HUGE_VAL};
  double step_ = 1;
};

std::string text_at(double x, double y, std::string_view text, std::string_view attributes) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" {}>{}</text>)", x, y, attributes,
                     escape_markup(text));
}

std::string draw_frame(const Plot& plot, const Axis& x, const Axis& y) {
  std::string svg;
  for (const double tick : x.ticks()) {
    svg += fmt::format(R"(<path d="M{:.1f} {}V{}" stroke="#e4e4e4"/>)", x.pixel(tick),
                       plot_rows.low, plot_rows.high);
    svg += text_at(x.pixel(tick), plot_rows.low + 16, fmt::format("{:.6g}", tick),
                   R"(text-anchor="middle")");
  }
  for (const double tick : y.ticks()) {
    svg += fmt::format(R"(<path d="M{} {:.1f}H{}" stroke="#e4e4e4"/>)", plot_columns.low,
                       y.pixel(tick), plot_columns.high);
    svg += text_at(plot_columns.low - 6, y.pixel(tick) + 4, fmt::format("{:.6g}", tick),
                   R"(text-anchor="end")");
  }
  return svg +
         text_at(plot_columns.centre(), 20, plot.title,
                 R"(text-anchor="middle" font-weight="bold" font-size="13")") +
         text_at(plot_columns.centre(), plot_rows.low + 34, plot.x_label,
                 R"(text-anchor="middle")") +
         text_at(-plot_rows.centre(), 14, plot.y_label,
                 R"svg(text-anchor="middle" transform="rotate(-90)")svg");
}

std::string draw_series(const Series& series, const Axis& x, const Axis& y) {
  std::string line;
  std::string marks;
  for (Index i = 0; i < series.x.size(); ++i) {
    const double across = x.pixel(series.x[i]);
    const double down = y.pixel(series.y[i]);
    if (!std::isfinite(across + down)) continue;
    line += fmt::format("{:.1f},{:.1f} ", across, down);
    if (series.style != Series::Style::line)
      marks += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="2.2"/>)", across, down);
    if (series.errors.size() == 0) continue;
    const Interval bar{y.pixel(series.y[i] - series.errors[i]),
                       y.pixel(series.y[i] + series.errors[i])};
    if (std::isfinite(bar.width()))
      marks += fmt::format(R"(<path d="M{:.1f} {:.1f}V{:.1f}"/>)", across, bar.low, bar.high);
  }
  if (series.style == Series::Style::band)
    return fmt::format(R"(<polygon points="{}" fill="{}" opacity="0.18"/>)", line,
                       colour_of(series));
  if (series.style != Series::Style::points)
    marks += fmt::format(R"(<polyline points="{}" fill="none" stroke-width="1.6"/>)", line);
  return fmt::format(R"(<g fill="{0}" stroke="{0}">{1}</g>)", colour_of(series), marks);
}

double height_with_legend(Index entries) {
  const Index lines = (entries + 1) / 2;
  return legend_top - 6 + legend_line * static_cast<double>(lines);
}

std::string framed(double height, std::string_view body, double width = plot_width) {
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" width="{0}" height="{1}" font-family="sans-serif" font-size="12">)"
      R"(<rect width="100%" height="100%" fill="white"/>{2}</svg>)",
      width, height, body);
}

class ColourScale {
 public:
  static constexpr int levels = 49;

  explicit ColourScale(Interval range)
      : diverges_(std::min(-range.low, range.high) > range.width() / 8), range_(range) {
    if (diverges_) range_ = {std::min(range.low, -range.high), std::max(range.high, -range.low)};
  }

  Interval range() const { return range_; }
  /// Negative for a value that is not finite.
  int level_of(double value) const {
    if (!std::isfinite(value)) return -1;
    const double share = range_.width() > 0 ? (value - range_.low) / range_.width() : 0.5;
    return static_cast<int>(std::lround(std::clamp(share, 0.0, 1.0) * (levels - 1)));
  }

  /// Lightness changes steadily, so that the scale reads with any colour vision.
  std::string colour(int level) const {
    using Stops = std::array<Eigen::Array3d, 5>;
    static const Stops rising{
        {{68, 1, 84}, {59, 82, 139}, {33, 145, 140}, {94, 201, 98}, {253, 231, 37}}};
    static const Stops two_sided{
        {{5, 80, 150}, {110, 170, 215}, {247, 247, 247}, {240, 160, 100}, {170, 55, 0}}};
    if (level < 0) return "#bbb";
    const Stops& stops = diverges_ ? two_sided : rising;
    const double place = 4.0 * level / (levels - 1);
    const int below = std::min(3, static_cast<int>(place));
    const Eigen::Array3i mixed =
        (stops[below] + (place - below) * (stops[below + 1] - stops[below])).round().cast<int>();
    return fmt::format("#{:02x}{:02x}{:02x}", mixed[0], mixed[1], mixed[2]);
  }

 private:
  bool diverges_;
  Interval range_;
};

/// One path per colour, in units of cells.
std::string draw_cells(const Matrix& values, const ColourScale& scale) {
  std::map<int, std::string> outlines;
  for (Index row = 0; row < values.cols(); ++row) {
    for (Index first = 0, end = 0; first < values.rows(); first = end) {
      const int level = scale.level_of(values(first, row));
      while (end < values.rows() && scale.level_of(values(end, row)) == level) ++end;
      outlines[level] += fmt::format("M{} {}H{}v1H{}z", first, row, end, first);
    }
  }
  std::string svg = fmt::format(
      R"svg(<g shape-rendering="crispEdges" transform="translate({} {}) scale({:.6g} {:.6g})">)svg",
      plot_columns.low, plot_rows.low, plot_columns.width() / static_cast<double>(values.rows()),
      plot_rows.width() / static_cast<double>(values.cols()));
  for (const auto& [level, outline] : outlines)
    svg += fmt::format(R"(<path d="{}" fill="{}"/>)", outline, scale.colour(level));
  return svg + "</g>";
}

std::string draw_colour_bar(const ColourScale& scale) {
  constexpr Interval bar{plot_columns.low + 70, plot_columns.high - 70};
  const double width = bar.width() / ColourScale::levels;
  std::string svg;
  for (int level = 0; level < ColourScale::levels; ++level) {
    svg += fmt::format(R"(<rect x="{:.1f}" y="{}" width="{:.1f}" height="10" fill="{}"/>)",
                       bar.low + level * width, legend_top - 9, width + 0.5, scale.colour(level));
  }
  return svg +
         text_at(bar.low - 5, legend_top, fmt::format("{:.4g}", scale.range().low),
                 R"(text-anchor="end")") +
         text_at(bar.high + 5, legend_top, fmt::format("{:.4g}", scale.range().high), "");
}

}  // namespace

std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (std::string_view("&<>\"'").find(letter) != std::string_view::npos) {
      escaped += fmt::format("&#{};", static_cast<int>(letter));
    } else {
      // XML has no way to write most control characters.
      escaped += static_cast<unsigned char>(letter) < ' ' && letter != '\n' ? ' ' : letter;
    }
  }
  return escaped;
}

std::string to_svg(const Plot& plot) {
  Axis x(plot.log_x, plot_columns);
  Axis y(plot.log_y, plot_rows);
  for (const Series& series : plot.series) {
    for (Index i = 0; i < series.x.size(); ++i) {
      const double error = series.errors.size() > 0 ? series.errors[i] : 0;
      x.include(series.x[i]);
      y.include(series.y[i] - error);
      y.include(series.y[i] + error);
    }
  }
  y.widen_to(plot.least_y_range);
  x.settle();
  y.settle();

  std::string body = draw_frame(plot, x, y);
  Index entries = 0;
  for (const Series& series : plot.series) {
    body += draw_series(series, x, y);
    if (series.label.empty()) continue;
    const Index line = entries / 2;
    const double left = entries++ % 2 == 0 ? plot_columns.low : plot_columns.centre();
    const double top = legend_top + legend_line * static_cast<double>(line);
    body += fmt::format(R"(<rect x="{}" y="{}" width="12" height="4" fill="{}"/>)", left, top - 6,
                        colour_of(series));
    body += text_at(left + 17, top, fmt::format("{:.28}", series.label), "");
  }
  return framed(height_with_legend(entries), body);
}

std::string to_svg(const std::vector<Plot>& plots, Index columns) {
  Index entries = 0;
  for (const Plot& plot : plots) entries = std::max(entries, std::ssize(plot.series));
  const double height = height_with_legend(entries);
  std::string body;
  for (Index i = 0; i < std::ssize(plots); ++i) {
    const auto [row, column] = std::div(i, columns);
    body += fmt::format(R"svg(<g transform="translate({} {})">{}</g>)svg",
                        plot_width * static_cast<double>(column), height * static_cast<double>(row),
                        to_svg(plots[i]));
  }
  const Index rows = (std::ssize(plots) + columns - 1) / columns;
  return framed(height * static_cast<double>(rows), body,
                plot_width * static_cast<double>(columns));
}

std::string to_svg(const HeatMap& map) {
  Axis x(false, plot_columns);
  Axis y(false, plot_rows);
  for (const auto& [axis, ends] : {std::pair{&x, map.x}, {&y, map.y}}) {
    axis->include(ends.low);
    axis->include(ends.high);
    axis->settle(false);
  }
  const ColourScale scale(map.range);
  return framed(height_with_legend(1), draw_frame({map.title, map.x_label, map.y_label}, x, y) +
                                           draw_cells(map.values, scale) + draw_colour_bar(scale));
}

}  // namespace treeten
