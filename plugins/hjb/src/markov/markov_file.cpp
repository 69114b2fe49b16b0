#include "treeten/detail/problem_text.hpp"

#include "../common/tuning.hpp"
#include "../io/json_file.hpp"
#include "contents.hpp"

namespace treeten::hjb {
namespace {

constexpr const char* markov_format = "treeten-hjb-markov-operator";
constexpr Index markov_version = 1;

}  // namespace

void save(const MarkovOperator& markov, const std::filesystem::path& path) {
  treeten::detail::require(!markov.contents().problem_text.empty(),
                           "a model cannot be written to a file; register it with add_model, and "
                           "build the operator from a problem file that names it");
  const Scheme& scheme = markov.contents().integrator.scheme();
  const nlohmann::json record{{"format", markov_format},
                              {"version", markov_version},
                              {"problem", markov.contents().problem_text},
                              {"step", markov.step()},
                              {"substeps", scheme.substeps},
                              {"kicks", scheme.stiff ? 1 : scheme.noise_steps},
                              {"exponential", scheme.stiff != nullptr}};
  write_file_atomically(path, record.dump(1) + '\n');
}

MarkovOperator load_markov_operator(const std::filesystem::path& path, const Registry& models) {
  using treeten::detail::require;
  return from_json_file(path, [&](const nlohmann::json& record) {
    require(record.at("format") == markov_format, "{} holds no Markov operator", path.string());
    const auto version = record.at("version").get<Index>();
    require(version == markov_version,
            "{} has format version {}, and this treeten reads version {}; upgrade treeten",
            path.string(), version, markov_version);
    const auto text = record.at("problem").get<std::string>();
    auto task = std::make_shared<const Task>(
        treeten::detail::parse_problem_text(text, {}, models).problem, SolverOptions());
    const auto count = [&](const char* key, Index least, Index most) {
      const auto number = record.at(key).get<Index>();
      require(number >= least && number <= most, "{} is damaged: '{}' is {}", path.string(), key,
              number);
      return number;
    };
    const bool is_exponential = record.at("exponential").get<bool>();
    require(!is_exponential || task->stiff, "{} is damaged: its drift is not stiff", path.string());
    const Index step = count("step", 0, task->problem->steps - 1);
    Scheme scheme{
        count("substeps", 1, is_exponential ? 2 * tuning::most_nodes : tuning::most_substeps),
        count("kicks", 1, tuning::most_noise_steps), is_exponential ? task->stiff : nullptr};
    return MarkovOperator(MarkovOperator::Contents(std::move(task), step, std::move(scheme), text));
  });
}

}  // namespace treeten::hjb
