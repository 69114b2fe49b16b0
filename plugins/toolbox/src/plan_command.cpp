#include <algorithm>
#include <charconv>
#include <limits>
#include <map>
#include <ostream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "treeten/detail/text.hpp"
#include "treeten/planner.hpp"

#include "commands.hpp"

namespace treeten::toolbox {
namespace {

/// Adds the sizes in a list such as a=2,b=3.
void read_index_sizes(std::string_view list, std::map<std::string, Index>& sizes) {
  while (!list.empty()) {
    const std::string_view item = list.substr(0, list.find(','));
    list.remove_prefix(std::min(item.size() + 1, list.size()));
    const std::size_t equals = item.find('=');
    detail::require(equals != std::string_view::npos,
                    "--sizes has '{}'; each item must be an index and its size, as in a=2", item);
    // Only ASCII blanks are stripped: any other character may be an index.
    std::string index(item.substr(0, equals));
    std::erase_if(index, [](char each) { return each == ' ' || each == '\t' || each == '\n'; });
    const std::string_view digits = detail::trimmed(item.substr(equals + 1));
    Index size = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), size);
    detail::require(error == std::errc() && end == digits.data() + digits.size() && size >= 1,
                    "--sizes has '{}'; a size must be a whole number from 1 to 2^62", item);
    detail::require(sizes.try_emplace(index, size).first->second == size,
                    "--sizes gives the index '{}' two different sizes", index);
  }
}

double read_memory_limit(const std::string& text) {
  static const std::map<std::string_view, double> units{
      {"", 1},      {"B", 1},        {"kB", 1e3},     {"MB", 1e6},     {"GB", 1e9},
      {"TB", 1e12}, {"KiB", 0x1p10}, {"MiB", 0x1p20}, {"GiB", 0x1p30}, {"TiB", 0x1p40}};
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const std::string_view written = detail::trimmed(end);
  const auto unit = std::ranges::find_if(units, [&](const auto& each) {
    return detail::caseless_key(each.first) == detail::caseless_key(written);
  });
  detail::require(
      error == std::errc() && unit != units.end() && number > 0,
      "--memory-limit is '{}'; it must be a positive amount such as 4096, 500MB or 2GiB", text);
  return number * unit->second;
}

std::string cost_text(const Plan& plan) {
  const auto exact = plan.exact_cost();
  return exact ? fmt::to_string(*exact) : fmt::to_string(plan.cost());
}

/// Index names are letters, so they need no escapes.
std::string quoted_sliced_indices(const Plan& plan) {
  std::vector<std::string> names;
  for (const Index index : plan.sliced()) names.push_back('"' + plan.einsum().name(index) + '"');
  return fmt::to_string(fmt::join(names, ", "));
}

std::string plan_as_json(const Plan& plan, const PlanSummary& summary) {
  return fmt::format(
      R"({{"path": {}, "cost": {}, "peak_size": {}, "memory": {}, "sliced": [{}], "slices": {}, )"
      R"("stop": "{}"}})"
      "\n",
      plan.path(), cost_text(plan), plan.peak_size(), plan.memory(), quoted_sliced_indices(plan),
      plan.slice_count(), to_string(summary.stop));
}

std::string plan_as_text(const Plan& plan, const PlanSummary& summary) {
  std::string text =
      fmt::format("path       {}\ncost       {}\npeak size  {} entries\nmemory     {} bytes\n",
                  plan.path(), cost_text(plan), plan.peak_size(), plan.memory());
  if (!plan.sliced().empty()) {
    text +=
        fmt::format("slices     {}, over {}\n", plan.slice_count(), quoted_sliced_indices(plan));
  }
  return text + fmt::format("search     {}\n", to_string(summary.stop));
}

class PlanCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {
        {"EXPRESSION", &expression_, "An einsum expression in quotes, such as \"ab,bc->ac\"",
         Parameter::Presence::required},
        {"--sizes", &size_lists_, "The size of each index, as in a=2,b=3,c=4",
         Parameter::Presence::required},
        {"--objective", &objective_, "What to minimise: cost (default) or peak-size"},
        {"--memory-limit", &memory_limit_, "Slice until the plan fits in this much, as in 2GiB"},
        {"--max-slices", &max_slices_, "The most slices; 1 forbids slicing"},
        {"--budget", &budget_,
         fmt::format("Moves of the search (default {}, or no limit with --time-limit)",
                     PlanOptions().budget)},
        {"--time-limit", &time_limit_, "Seconds of search; the plan may then differ between runs"},
        {"--json", &json_, "Print the plan as JSON"}};
  }

  void run(const CommandContext& context) override {
    std::map<std::string, Index> sizes;
    for (const std::string& list : size_lists_) read_index_sizes(list, sizes);
    const auto [plan, summary] =
        plan_contraction(Einsum::parse(expression_, sizes), options(context));
    context.out << (json_ ? plan_as_json(plan, summary) : plan_as_text(plan, summary));
  }

 private:
  PlanOptions options(const CommandContext& context) const {
    detail::require(objective_ == "cost" || objective_ == "peak-size",
                    "--objective is '{}'; it must be cost or peak-size", objective_);
    PlanOptions chosen{
        .objective = objective_ == "cost" ? PlanObjective::cost : PlanObjective::peak_size,
        .max_slices = max_slices_,
        .time_limit = time_limit_,
        .seed = context.seed.value_or(default_seed),
        .progress = context.progress};
    if (memory_limit_) chosen.memory_limit = read_memory_limit(*memory_limit_);
    if (budget_ || time_limit_) chosen.budget = budget_.value_or(std::numeric_limits<Index>::max());
    return chosen;
  }

  std::string expression_;
  std::vector<std::string> size_lists_;
  std::string objective_ = "cost";
  std::optional<std::string> memory_limit_;
  Index max_slices_ = PlanOptions().max_slices;
  std::optional<Index> budget_;
  std::optional<double> time_limit_;
  bool json_ = false;
};

}  // namespace

void add_plan_command(Registry& registry) {
  registry.add_command<PlanCommand>("plan", "Find the order in which to contract a network");
}

}  // namespace treeten::toolbox
