#include "operations.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

// glibc has vector forms of these, several times as fast, but announces them only to programs that
// give up NaN.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GLIBC_PREREQ(2, 35)
extern "C" {
[[gnu::simd("notinbranch")]] double sin(double) noexcept;
[[gnu::simd("notinbranch")]] double cos(double) noexcept;
[[gnu::simd("notinbranch")]] double tan(double) noexcept;
[[gnu::simd("notinbranch")]] double tanh(double) noexcept;
[[gnu::simd("notinbranch")]] double atan(double) noexcept;
[[gnu::simd("notinbranch")]] double exp(double) noexcept;
[[gnu::simd("notinbranch")]] double log(double) noexcept;
[[gnu::simd("notinbranch")]] double pow(double, double) noexcept;
[[gnu::simd("notinbranch")]] double atan2(double, double) noexcept;
}
#endif
#endif

namespace treeten::hjb {
namespace {

/// Zero for a weight of zero, so that a branch that is not taken may be undefined.
double weighed(double weight, double slope) { return weight != 0 ? weight * slope : 0; }

/// `Slope` is a function of the argument and the result.
template <typename Value, typename Slope>
constexpr Operation unary(std::string_view name, Value /*value*/, Slope /*slope*/) {
  return {name, 1,
          [](const double* a, const double*, double* __restrict out, Index count) {
            for (Index i = 0; i < count; ++i) out[i] = Value()(a[i]);
          },
          [](const double* a, const double*, const double* out, const double* weights,
             double* __restrict sum, double*, Index count) {
            for (Index i = 0; i < count; ++i) sum[i] += weighed(weights[i], Slope()(a[i], out[i]));
          }};
}

/// The slopes are functions of both arguments and the result.
template <typename Value, typename ByFirst, typename BySecond>
constexpr Operation binary(std::string_view name, Value /*value*/, ByFirst /*by_first*/,
                           BySecond /*by_second*/) {
  return {name, 2,
          [](const double* a, const double* b, double* __restrict out, Index count) {
            for (Index i = 0; i < count; ++i) out[i] = Value()(a[i], b[i]);
          },
          [](const double* a, const double* b, const double* out, const double* weights,
             double* a_sum, double* b_sum, Index count) {
            for (Index i = 0; a_sum != nullptr && i < count; ++i)
              a_sum[i] += weighed(weights[i], ByFirst()(a[i], b[i], out[i]));
            for (Index i = 0; b_sum != nullptr && i < count; ++i)
              b_sum[i] += weighed(weights[i], BySecond()(a[i], b[i], out[i]));
          }};
}

constexpr auto no_slope = [](auto...) { return 0.0; };

double unless_nan(double a, double b, double result) {
  return std::isunordered(a, b) ? std::numeric_limits<double>::quiet_NaN() : result;
}

template <typename Compare>
constexpr Operation comparison(std::string_view name) {
  return binary(
      name, [](double a, double b) { return unless_nan(a, b, Compare()(a, b) ? 1 : 0); }, no_slope,
      no_slope);
}

double sign_of(double a) { return a > 0 ? 1 : a < 0 ? -1 : a; }
double truth_of(double a) { return std::abs(sign_of(a)); }

using D = double;
// clang-format off
constexpr std::array operations{
    binary("*", [](D a, D b) { return a * b; }, [](D, D b, D) { return b; }, [](D a, D, D) { return a; }),
    binary("/", [](D a, D b) { return a / b; }, [](D, D b, D) { return 1 / b; }, [](D, D b, D y) { return -y / b; }),
    binary("^", [](D a, D b) { return std::pow(a, b); }, [](D a, D b, D) { return b * std::pow(a, b - 1); },
           [](D a, D, D y) { return weighed(y, std::log(a)); }),
    comparison<std::less<>>("<"), comparison<std::less_equal<>>("<="),
    comparison<std::greater<>>(">"), comparison<std::greater_equal<>>(">="),
    comparison<std::equal_to<>>("=="), comparison<std::not_equal_to<>>("!="),
    binary("&&", [](D a, D b) { return a == 0 ? 0 : truth_of(a) * truth_of(b); }, no_slope, no_slope),
    binary("||", [](D a, D b) { return a == 0 ? truth_of(b) : truth_of(a); }, no_slope, no_slope),
    // The two halves of a conditional, which is their sum.
    binary("?", [](D a, D b) { return a == 0 ? 0 : truth_of(a) * b; }, no_slope, [](D a, D, D) { return truth_of(a); }),
    binary(":", [](D a, D b) { return a == 0 ? b : 0; }, no_slope, [](D a, D, D) { return 1 - truth_of(a); }),
    binary("min", [](D a, D b) { return unless_nan(a, b, a < b ? a : b); },
           [](D a, D b, D) { return a < b ? 1.0 : 0; }, [](D a, D b, D) { return a < b ? 0 : 1.0; }),
    binary("max", [](D a, D b) { return unless_nan(a, b, a > b ? a : b); },
           [](D a, D b, D) { return a > b ? 1.0 : 0; }, [](D a, D b, D) { return a > b ? 0 : 1.0; }),
    binary("atan2", [](D a, D b) { return std::atan2(a, b); }, [](D a, D b, D) { return b / (a * a + b * b); },
           [](D a, D b, D) { return -a / (a * a + b * b); }),
    unary("sin", [](D a) { return std::sin(a); }, [](D a, D) { return std::cos(a); }),
    unary("cos", [](D a) { return std::cos(a); }, [](D a, D) { return -std::sin(a); }),
    unary("tan", [](D a) { return std::tan(a); }, [](D, D y) { return 1 + y * y; }),
    unary("asin", [](D a) { return std::asin(a); }, [](D a, D) { return 1 / std::sqrt(1 - a * a); }),
    unary("acos", [](D a) { return std::acos(a); }, [](D a, D) { return -1 / std::sqrt(1 - a * a); }),
    unary("atan", [](D a) { return std::atan(a); }, [](D a, D) { return 1 / (1 + a * a); }),
    unary("sinh", [](D a) { return std::sinh(a); }, [](D a, D) { return std::cosh(a); }),
    unary("cosh", [](D a) { return std::cosh(a); }, [](D a, D) { return std::sinh(a); }),
    unary("tanh", [](D a) { return std::tanh(a); }, [](D, D y) { return 1 - y * y; }),
    unary("asinh", [](D a) { return std::asinh(a); }, [](D a, D) { return 1 / std::sqrt(a * a + 1); }),
    unary("acosh", [](D a) { return std::acosh(a); }, [](D a, D) { return 1 / std::sqrt(a * a - 1); }),
    unary("atanh", [](D a) { return std::atanh(a); }, [](D a, D) { return 1 / (1 - a * a); }),
    unary("exp", [](D a) { return std::exp(a); }, [](D, D y) { return y; }),
    unary("log", [](D a) { return std::log(a); }, [](D a, D) { return 1 / a; }),
    unary("log2", [](D a) { return std::log2(a); }, [](D a, D) { return std::numbers::log2e / a; }),
    unary("log10", [](D a) { return std::log10(a); }, [](D a, D) { return std::numbers::log10e / a; }),
    unary("sqrt", [](D a) { return std::sqrt(a); }, [](D, D y) { return 0.5 / y; }),
    unary("abs", [](D a) { return std::abs(a); }, [](D a, D) { return sign_of(a); }),
    unary("sign", [](D a) { return sign_of(a); }, no_slope),
    unary("floor", [](D a) { return std::floor(a); }, no_slope),
    unary("ceil", [](D a) { return std::ceil(a); }, no_slope),
    unary("round", [](D a) { return std::round(a); }, no_slope),
    unary("erf", [](D a) { return std::erf(a); }, [](D a, D) { return 2 * std::numbers::inv_sqrtpi * std::exp(-a * a); }),
    unary("erfc", [](D a) { return std::erfc(a); }, [](D a, D) { return -2 * std::numbers::inv_sqrtpi * std::exp(-a * a); }),
    unary("log1p", [](D a) { return std::log1p(a); }, [](D a, D) { return 1 / (1 + a); }),
    unary("expm1", [](D a) { return std::expm1(a); }, [](D, D y) { return y + 1; }),
    unary("cbrt", [](D a) { return std::cbrt(a); }, [](D, D y) { return 1 / (3 * y * y); }),
    binary("hypot", [](D a, D b) { return std::hypot(a, b); }, [](D a, D, D y) { return a / y; }, [](D, D b, D y) { return b / y; }),
    binary("mod", [](D a, D b) { return a - b * std::floor(a / b); }, [](D, D, D) { return 1.0; },
           [](D a, D b, D) { return -std::floor(a / b); }),
    unary("rint", [](D a) { return std::floor(a + 0.5); }, no_slope)};
// clang-format on

}  // namespace

const Operation* find_operation(std::string_view name) {
  if (name == "ln") name = "log";
  if (name == "pow") name = "^";
  const auto* found = std::ranges::find(operations, name, &Operation::name);
  return found != operations.end() ? found : nullptr;
}

std::vector<std::string> function_names() {
  std::vector<std::string> names{"sum", "avg", "prod", "pow", "ln"};
  for (const Operation& each : operations) {
    if (each.name.front() >= 'a' && each.name.front() <= 'z') names.emplace_back(each.name);
  }
  return names;
}

}  // namespace treeten::hjb
