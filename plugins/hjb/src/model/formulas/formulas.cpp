#include "formulas.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "treeten/error.hpp"

#include "../../common/strips.hpp"
#include "parameters.hpp"
#include "parser.hpp"

namespace treeten::hjb {
namespace {

/// The values of every node on a strip of rows, which is short enough for them to stay in cache.
class StripValues {
 public:
  static constexpr Index most_rows = 64;

  void compute(const FormulaGraph& graph, double time, const MatrixView& first,
               const MatrixView& second, Index begin) {
    const Index count = std::ssize(graph.nodes());
    rows_ = std::min(most_rows, first.rows() - begin);
    auto storage = columns_in(storage_, count);
    columns_.resize(count);
    for (Index node = 0; node < count; ++node) columns_[node] = storage.col(node).data();
    storage.col(FormulaGraph::one).setOnes();
    storage.col(FormulaGraph::time).setConstant(time);
    const double** variable = &columns_[FormulaGraph::first_variable];
    for (const MatrixView* part : {&first, &second}) {
      for (Index i = 0; i < part->cols(); ++i) *variable++ = part->col(i).data() + begin;
    }
    for (Index node = graph.first_computed(); node < count; ++node) {
      const auto& [operation, terms, varies] = graph.nodes()[node];
      double* out = storage.col(node).data();
      if (operation != nullptr) {
        operation->apply(columns_[terms[0].node], columns_[terms[1].node], out, rows_);
        continue;
      }
      set_sum(terms, out);
    }
  }

  /// Aligned columns for this strip, with no gaps that would waste the cache.
  Eigen::Map<Matrix> columns_in(Vector& storage, Index count) const {
    if (storage.size() < most_rows * count) storage.resize(most_rows * count);
    return {storage.data(), (rows_ + 7) / 8 * 8, count};
  }

  Index rows() const { return rows_; }
  const double* operator[](Index node) const { return columns_[node]; }

  void set_sum(std::span<const FormulaGraph::Term> terms, double* out) const {
    in_strips(rows_, [&]<int Rows>(Index first, Strip<Rows> sum) {
      sum = terms[0].factor * Strip<Rows>::Map(columns_[terms[0].node] + first);
      for (const auto& [node, factor] : terms.subspan(1))
        sum += factor * Strip<Rows>::Map(columns_[node] + first);
      Strip<Rows>::Map(out + first) = sum;
    });
  }
  void add_multiple(double factor, const double* in, double* __restrict sum) const {
    for (Index row = 0; row < rows_; ++row) sum[row] += factor * in[row];
  }

 private:
  Vector storage_;
  std::vector<const double*> columns_;
  Index rows_ = 0;
};

StripValues& strip_of_this_thread() {
  thread_local StripValues values;
  return values;
}

}  // namespace

Names Vocabulary::states_and_actions() const {
  Names names = states;
  names.insert(names.end(), actions.begin(), actions.end());
  return names;
}

Names Vocabulary::variables() const {
  Names names = states_and_actions();
  names.insert(names.end(), shocks.begin(), shocks.end());
  return names;
}

Formulas::Formulas(const std::vector<FormulaText>& texts, const Names& variables,
                   const Vocabulary& vocabulary, Form form)
    : graph_(std::ssize(variables)) {
  Scope scope = built_in_constants();
  scope["t"] = {{FormulaGraph::time}};
  for (const auto& [names, kind] : {std::pair{&vocabulary.states, "a state"},
                                    {&vocabulary.actions, "an action"},
                                    {&vocabulary.shocks, "a shock"}}) {
    for (const std::string& name : *names) scope[name] = {.barred_as = kind};
  }
  for (Index i = 0; i < std::ssize(variables); ++i)
    scope[variables[i]] = {{FormulaGraph::first_variable + i}};
  for (const auto& [name, text, user] : parameters_used(texts, vocabulary.parameters)) {
    const std::string key = fmt::format("the parameter '{}'{}", name, user);
    scope[name] = {parse_formula(text, key, scope, graph_)};
  }
  // The other parameters are known by name, so that a misspelt one gets a suggestion.
  for (const auto& [name, text] : vocabulary.parameters) scope.try_emplace(name);
  for (const auto& [text, key] : texts) {
    if (form == Form::value) {
      results_.push_back(parse_formula(text, key, scope, graph_));
    } else {
      std::ranges::copy(parse_constraint(text, key, scope, graph_), std::back_inserter(results_));
    }
  }
}

bool Formulas::uses(Index first, Index count) const {
  const auto is_one = [&](const FormulaGraph::Term& term) {
    const Index variable = term.node - FormulaGraph::first_variable;
    return variable >= first && variable < first + count;
  };
  return std::ranges::any_of(results_, is_one) ||
         std::ranges::any_of(graph_.nodes(), [&](const FormulaGraph::Node& node) {
           return std::ranges::any_of(node.terms, is_one);
         });
}

Formulas Formulas::times_vector(const std::vector<FormulaText>& entries, Index columns,
                                Names variables, const Vocabulary& vocabulary) {
  const Index first = FormulaGraph::first_variable + std::ssize(variables);
  variables.resize(variables.size() + columns, "_");
  Formulas product(entries, variables, vocabulary);
  const std::vector<FormulaGraph::Term> matrix = std::exchange(product.results_, {});
  for (Index row = 0; row < std::ssize(matrix) / columns; ++row) {
    std::vector<FormulaGraph::Term> terms;
    for (Index column = 0; column < columns; ++column) {
      const FormulaGraph::Term entry = matrix[row * columns + column];
      if (entry.factor != 0) terms.push_back(product.graph_.product(entry, {first + column}));
    }
    product.results_.push_back(product.graph_.sum(std::move(terms)));
  }
  return product;
}

std::vector<FormulaText> one_for_each(const Names& texts, std::string_view key,
                                      const Names& components, std::string_view what) {
  treeten::detail::require(texts.size() == components.size(),
                           "{} has {} formulas, but there are {} {}; give one for each", key,
                           texts.size(), components.size(), what);
  std::vector<FormulaText> named;
  for (std::size_t i = 0; i < texts.size(); ++i)
    named.push_back({texts[i], fmt::format("{} of '{}'", key, components[i])});
  return named;
}

void Formulas::evaluate(double time, const MatrixView& first, const MatrixView& second,
                        MatrixSlot out) const {
  StripValues& values = strip_of_this_thread();
  for (Index begin = 0; begin < first.rows(); begin += values.rows()) {
    values.compute(graph_, time, first, second, begin);
    for (Index i = 0; i < size(); ++i) values.set_sum({&results_[i], 1}, &out(begin, i));
  }
}

void Formulas::pull_back(double time, const MatrixView& first, const MatrixView& second,
                         const MatrixView& weights, MatrixSlot by_first,
                         MatrixSlot by_second) const {
  const auto& nodes = graph_.nodes();
  StripValues& values = strip_of_this_thread();
  thread_local Vector room;
  // Each use of a thread's own variable looks it up again.
  thread_local std::vector<double*> own_sums;
  std::vector<double*>& sums = own_sums;
  sums.resize(nodes.size());
  const auto add = [&](const FormulaGraph::Term& term, const double* weight) {
    if (sums[term.node] != nullptr) values.add_multiple(term.factor, weight, sums[term.node]);
  };
  for (Index begin = 0; begin < first.rows(); begin += values.rows()) {
    values.compute(graph_, time, first, second, begin);
    auto storage = values.columns_in(room, std::ssize(nodes));
    storage.rightCols(storage.cols() - graph_.first_computed()).setZero();
    for (Index node = 0; node < std::ssize(nodes); ++node)
      sums[node] = nodes[node].varies ? storage.col(node).data() : nullptr;
    double** variable = &sums[FormulaGraph::first_variable];
    for (MatrixSlot* part : {&by_first, &by_second}) {
      for (Index i = 0; i < part->cols(); ++i) *variable++ = &(*part)(begin, i);
    }
    for (Index i = 0; i < size(); ++i) add(results_[i], weights.col(i).data() + begin);
    for (Index node = std::ssize(nodes) - 1; node >= graph_.first_computed(); --node) {
      const auto& [operation, terms, varies] = nodes[node];
      if (!varies) continue;
      if (operation == nullptr) {
        for (const FormulaGraph::Term& term : terms) add(term, sums[node]);
        continue;
      }
      const Index a = terms[0].node;
      const Index b = terms[1].node;
      operation->pull_back(values[a], values[b], values[node], sums[node], sums[a], sums[b],
                           values.rows());
    }
  }
}

}  // namespace treeten::hjb
