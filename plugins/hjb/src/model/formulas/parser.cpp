#include "parser.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <numbers>
#include <numeric>

#include <unicode/uchar.h>
#include <unicode/utf8.h>

#include "treeten/error.hpp"
#include "treeten/support/text.hpp"
#include "treeten/tree.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr std::size_t max_formula_length = 1'000'000;
constexpr Index max_formula_depth = 1000;

bool is_function(std::string_view name) {
  return name == "sum" || name == "avg" || name == "prod" || find_operation(name) != nullptr;
}

/// Recursive descent, with a method for each level of precedence from the loosest down.
class FormulaParser {
 public:
  using Term = FormulaGraph::Term;

  FormulaParser(std::string_view text, std::string_view key, const Scope& scope,
                FormulaGraph& graph)
      : text_(text), key_(key), scope_(scope), graph_(graph) {
    require(text.size() <= max_formula_length, "{} has {} characters, past the limit of {}", key,
            text.size(), max_formula_length);
  }

  Term whole() {
    const Term result = conditional();
    if (next() == ',') fail("a comma stands outside a function call; write decimals with a point");
    if (next() == '=') fail("this is an assignment; compare with ==");
    if (place_ < text_.size()) fail("an operator is expected");
    return result;
  }

  std::vector<Term> constraint() {
    std::vector<Term> excesses;
    Term left = sum();
    for (std::string_view sign; !(sign = take_any({"<=", ">=", "=="})).empty();) {
      const Term right = sum();
      const Term gap = graph_.sum({left, {right.node, -right.factor}});
      if (sign != ">=") excesses.push_back(gap);
      if (sign != "<=") excesses.push_back({gap.node, -gap.factor});
      left = right;
    }
    if (excesses.empty() || place_ < text_.size()) fail("<=, >= or == is expected");
    return excesses;
  }

 private:
  Term conditional() {
    descend();
    Term result = either();
    if (take("?")) {
      const Term taken = graph_.apply("?", result, conditional());
      expect(":");
      result = graph_.sum({taken, graph_.apply(":", result, conditional())});
    }
    --depth_;
    return result;
  }

  Term either() {
    Term result = both();
    while (take("||")) result = graph_.apply("||", result, both());
    return result;
  }

  Term both() {
    Term result = comparison();
    while (take("&&")) result = graph_.apply("&&", result, comparison());
    return result;
  }

  /// a < b < c means a < b && b < c.
  Term comparison() {
    Term result = sum();
    std::optional<Term> middle;
    for (std::string_view sign; !(sign = take_any({"<=", ">=", "==", "!=", "<", ">"})).empty();) {
      const bool orders = sign != "==" && sign != "!=";
      const Term right = sum();
      result = orders && middle ? graph_.apply("&&", result, graph_.apply(sign, *middle, right))
                                : graph_.apply(sign, result, right);
      middle = orders ? std::optional(right) : std::nullopt;
    }
    return result;
  }

  Term sum() {
    std::vector<Term> terms{product()};
    while (next() == '+' || next() == '-') terms.push_back(product());
    return graph_.sum(std::move(terms));
  }

  Term product() {
    Term result = signed_power();
    for (std::string_view sign; !(sign = take_any({"*", "/"})).empty();) {
      const Term right = signed_power();
      result = sign == "*" ? graph_.product(result, right) : graph_.quotient(result, right);
    }
    return result;
  }

  Term signed_power() {
    double factor = 1;
    for (std::string_view sign; !(sign = take_any({"+", "-"})).empty();)
      factor *= sign == "-" ? -1 : 1;
    Term result = operand();
    if (!take_any({"^", "**"}).empty()) {
      descend();
      result = graph_.power(result, signed_power());
      --depth_;
    }
    return {result.node, factor * result.factor};
  }

  Term operand() {
    if (take("(")) {
      const Term inner = conditional();
      expect(")");
      return inner;
    }
    if (std::isdigit(next()) != 0 || next() == '.') return number();
    const std::string_view name = leading_word(text_.substr(place_));
    if (name.empty()) fail("a number, a name or '(' is expected");
    const auto found = scope_.find(name);
    const std::size_t after = text_.find_first_not_of(" \t\r\n", place_ + name.size());
    const bool is_called = after < text_.size() && text_[after] == '(';
    if (is_function(name) && (is_called || found == scope_.end())) return call(name);
    if (is_called && found == scope_.end())
      fail(fmt::format("the function '{}' is unknown; {}", name, suggest(name, function_names())));
    if (found == scope_.end()) {
      Names known;
      for (const auto& [other, meaning] : scope_) {
        if (other.front() != '_' && meaning.barred_as.empty()) known.push_back(other);
      }
      fail(fmt::format("the name '{}' is unknown; {}", name, suggest(name, known)));
    }
    if (!found->second.barred_as.empty())
      fail(fmt::format("'{}' is {}, which this key may not use", name, found->second.barred_as));
    place_ += name.size();
    return found->second.term;
  }

  Term number() {
    Term result;
    const auto [end, error] =
        std::from_chars(text_.data() + place_, text_.data() + text_.size(), result.factor);
    if (error != std::errc()) fail("this number cannot be read");
    place_ = end - text_.data();
    return result;
  }

  Term call(std::string_view name) {
    place_ += name.size();
    expect("(");
    std::vector<Term> arguments{conditional()};
    while (take(",")) arguments.push_back(conditional());
    const Index count = std::ssize(arguments);
    const Operation* operation = find_operation(name);
    const bool takes_any = operation == nullptr || name == "min" || name == "max";
    if (!takes_any && count != operation->arity)
      fail(fmt::format("{} takes {} arguments, not {}", name, operation->arity, count));
    expect(")");
    if (name == "prod") {
      return std::accumulate(arguments.begin(), arguments.end(), Term(),
                             [&](Term a, Term b) { return graph_.product(a, b); });
    }
    if (name == "pow") return graph_.power(arguments[0], arguments[1]);
    if (operation == nullptr) {
      return graph_.quotient(graph_.sum(std::move(arguments)),
                             {.factor = name == "avg" ? static_cast<double>(count) : 1});
    }
    Term result = arguments.front();
    if (operation->arity == 1) return graph_.apply(name, result, result);
    for (Index i = 1; i < count; ++i) result = graph_.apply(name, result, arguments[i]);
    return result;
  }

  /// The next character that is no blank, or 0 at the end.
  unsigned char next() {
    place_ = std::min(text_.find_first_not_of(" \t\r\n", place_), text_.size());
    return place_ < text_.size() ? text_[place_] : 0;
  }

  bool take(std::string_view sign) {
    next();
    if (!text_.substr(place_).starts_with(sign)) return false;
    place_ += sign.size();
    return true;
  }

  std::string_view take_any(std::initializer_list<std::string_view> signs) {
    for (const std::string_view sign : signs) {
      if (take(sign)) return sign;
    }
    return {};
  }

  void expect(std::string_view sign) {
    if (!take(sign)) fail(fmt::format("'{}' is expected", sign));
  }

  void descend() {
    if (++depth_ > max_formula_depth)
      fail(fmt::format("it is nested past the limit of {} levels", max_formula_depth));
  }

  [[noreturn]] void fail(std::string_view cause) const {
    throw InputError("{}, character {} of \"{:.120}\": {}", key_,
                     1 + std::ranges::count_if(text_.substr(0, place_),
                                               [](char byte) { return !U8_IS_TRAIL(byte); }),
                     text_, cause);
  }

  std::string_view text_;
  std::string_view key_;
  const Scope& scope_;
  FormulaGraph& graph_;
  std::size_t place_ = 0;
  Index depth_ = 0;
};

}  // namespace

Scope built_in_constants() {
  const Meaning pi{{.factor = std::numbers::pi}};
  const Meaning e{{.factor = std::numbers::e}};
  return {{"pi", pi}, {"π", pi}, {"_pi", pi}, {"e", e}, {"_e", e}, {"inf", {{.factor = HUGE_VAL}}}};
}

FormulaGraph::Term parse_formula(std::string_view text, std::string_view key, const Scope& scope,
                                 FormulaGraph& graph) {
  return FormulaParser(text, key, scope, graph).whole();
}

std::vector<FormulaGraph::Term> parse_constraint(std::string_view text, std::string_view key,
                                                 const Scope& scope, FormulaGraph& graph) {
  return FormulaParser(text, key, scope, graph).constraint();
}

std::string_view leading_word(std::string_view text) {
  std::size_t end = 0;
  for (std::size_t next = 0; next < text.size(); end = next) {
    UChar32 letter = 0;
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(text.data());
    U8_NEXT(bytes, next, text.size(), letter);  // NOLINT(bugprone-inc-dec-in-conditions)
    if (letter < 0 || u_hasBinaryProperty(letter, UCHAR_XID_CONTINUE) == 0) break;
  }
  return text.substr(0, end);
}

std::vector<std::string_view> words_in(std::string_view text) {
  std::vector<std::string_view> words;
  while (!text.empty()) {
    const std::string_view word = leading_word(text);
    if (!word.empty()) words.push_back(word);
    text.remove_prefix(std::max<std::size_t>(1, word.size()));
  }
  return words;
}

void require_formula_name(const std::string& name, std::string_view key) {
  require(!name.empty() && name.size() <= 64 && leading_word(name) == name && name[0] != '_' &&
              std::isdigit(static_cast<unsigned char>(name[0])) == 0,
          "{} has the name '{}'; a name is a letter and then up to 63 letters, digits and "
          "underscores",
          key, name);
  require(name != "t", "{} has the name 't', which is the time", key);
}

}  // namespace treeten::hjb
