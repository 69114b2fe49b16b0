#include "stage_files.hpp"

#include <algorithm>
#include <regex>

#include "treeten/model_file.hpp"
#include "treeten/support/npy.hpp"

#include "../iteration/q_method/q_step.hpp"
#include "../policy/planner.hpp"
#include "../value/network_value.hpp"
#include "../value/table.hpp"
#include "../value/value_arithmetic.hpp"
#include "json_file.hpp"
#include "step_versions.hpp"

namespace treeten::hjb {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(StageSummary, substeps, antithetic_pairs, sweeps, start_error,
                                   q_error, label_noise, v_error, uncovered_share)

namespace {

using nlohmann::json;

json list_of(const MatrixView& numbers) {
  const Vector flat = numbers.reshaped();
  return std::vector<double>(flat.begin(), flat.end());
}

Vector vector_of(const json& list) {
  const auto numbers = list.get<std::vector<double>>();
  return Eigen::Map<const Vector>(numbers.data(), std::ssize(numbers));
}

void expect(bool holds, std::string_view what) {
  treeten::detail::require(holds, "{} do not fit the problem", what);
}

Vector sized(const json& record, const char* key, Index size) {
  Vector numbers = vector_of(record.at(key));
  expect(numbers.size() == size, fmt::format("the numbers under '{}'", key));
  return numbers;
}

Coverage read_coverage(const json& record, Index states) {
  const Index faces = std::ssize(record.at("faces")) / states;
  return Coverage({sized(record, "centre", states),
                   sized(record, "faces", states * faces).reshaped(states, faces),
                   sized(record, "above", states), sized(record, "below", states),
                   sized(record, "radial", states)});
}

LookaheadPlan read_plan(const json& record, const Task& task, Index substeps) {
  const bool is_exponential = record.value("exponential", false);
  expect(!is_exponential || task.stiff, "its stiff modes");
  const Scheme scheme{substeps, record.at("kicks").get<Index>(),
                      is_exponential ? task.stiff : nullptr, record.value("milstein", false)};
  expect(substeps >= 1 && substeps <= (is_exponential ? 8 * tuning::most_nodes : 100'000'000),
         "its substeps");
  expect(scheme.noise_steps >= 1 && scheme.noise_steps <= 2 * tuning::most_noise_steps,
         "its kicks");
  if (!record.contains("lookahead")) return {scheme};
  const json& plan = record.at("lookahead");
  const auto count = [&](const char* key) {
    const auto number = plan.value(key, Index{0});
    expect(number >= 0 && number <= tuning::tail_value_pairs,
           fmt::format("the points of '{}'", key));
    return number;
  };
  const auto mixing_steps = plan.value("mixing_steps", Index{0});
  expect(mixing_steps >= 0 && mixing_steps <= tuning::most_checked_steps, "its mixing steps");
  return {scheme,
          count("scan"),
          sized(plan, "curvatures", task.actions()),
          count("search_pairs"),
          count("value_pairs"),
          plan.at("offset").get<double>(),
          count("followed_steps"),
          count("routes"),
          count("detours"),
          plan.value("tails", false),
          plan.value("waiting_is_free", false),
          plan.value("gain", 0.0),
          mixing_steps};
}

/// The files of one step.
class StageFiles {
 public:
  StageFiles(std::filesystem::path folder, Index step) : folder_(std::move(folder)), step_(step) {}

  std::filesystem::path record_path() const { return path("step", "json"); }

  void store(const Stage::Contents& stage) const {
    const Coverage::Bounds& bounds = stage.coverage.bounds();
    const LookaheadPlan& plan = stage.plan;
    json record{{"summary", stage.summary},
                {"kicks", plan.scheme.noise_steps},
                {"coverage",
                 {{"centre", list_of(bounds.centre)},
                  {"faces", list_of(bounds.faces)},
                  {"above", list_of(bounds.above)},
                  {"below", list_of(bounds.below)},
                  {"radial", list_of(bounds.radial)}}}};
    if (plan.scheme.stiff) record["exponential"] = true;
    if (plan.scheme.has_milstein_term) record["milstein"] = true;
    if (!stage.networks->are_fixed) {
      record["lookahead"] = {{"scan", plan.scan},
                             {"curvatures", list_of(plan.curvatures)},
                             {"search_pairs", plan.search_pairs},
                             {"value_pairs", plan.value_pairs},
                             {"offset", plan.offset},
                             {"followed_steps", plan.followed_steps},
                             {"routes", plan.routes},
                             {"detours", plan.detours},
                             {"tails", plan.reaches_tails},
                             {"waiting_is_free", plan.waiting_is_free},
                             {"gain", plan.gain},
                             {"mixing_steps", plan.mixing_steps}};
    }
    ValueRecord parts = stage.value->record();
    treeten::detail::require(!parts.arrays.empty() || !parts.functions.empty(),
                             "v is {}, whose record is empty, so it cannot be stored",
                             stage.value->description());
    if (stage.waypoints) {
      const Matrix& paths = stage.waypoints->paths;
      parts.arrays.emplace("waypoints", Array({paths.cols(), paths.rows()}, paths.reshaped()));
    }
    store_parts(parts, record);
    // This file marks the step as finished, so it comes last.
    write_file_atomically(record_path(), record.dump() + '\n');
  }

  Stage read(const json& record, const std::shared_ptr<const Task>& task, const Stage* next) const {
    const Problem& problem = *task->problem;
    const auto summary = record.at("summary").get<StageSummary>();
    const ValueRecord parts = read_parts(record);
    Stage::Contents stage{.task = task,
                          .times = problem.times_of(problem.has_horizon() ? step_ : 0),
                          .plan = read_plan(record, *task, summary.substeps),
                          .coverage = read_coverage(record.at("coverage"), task->states()),
                          .summary = summary};
    if (!record.contains("lookahead")) {
      expect(parts.functions.contains("q"), "its networks");
      return stage_of(task, stage.times, stage.plan.scheme,
                      QNetwork::load(parts, *problem.model, stage.coverage), summary);
    }
    if (task->options.approximator) {
      stage.value = task->options.approximator->load(parts, task->states());
    } else if (parts.arrays.contains("table")) {
      stage.value = ValueTable::load(parts, problem);
    } else {
      const auto [charts, records] = ChartedValue::parts_of(parts, problem);
      for (const ValueRecord& each : records)
        stage.warm_starts.push_back(NetworkValue::load(each, charts.size));
      stage.value = charted(charts, {stage.warm_starts.begin(), stage.warm_starts.end()});
    }
    if (parts.arrays.contains(level_key))
      stage.value = raised(stage.value, parts.vector(level_key, 1)[0]);
    stage.hold(stage.value);
    return with_policy(std::move(stage), step_, paths_in(parts, *task, next), next);
  }

  void remove_all() const {
    if (!is_regular_file(record_path())) return;
    const json stored = json::parse(read_file(record_path()), nullptr, false);
    if (!stored.contains("summary") || !stored.contains("coverage")) return;
    const json record = in_current_version(stored);
    remove(record_path());
    for (const json& name : record.at("arrays")) remove(path(name.get<std::string>(), "npy"));
    for (const json& name : record.at("functions")) remove(path(name.get<std::string>(), "npz"));
  }

 private:
  std::filesystem::path path(const std::string& part, std::string_view extension) const {
    static const std::regex plain("[a-z_]{1,40}");
    treeten::detail::require(
        std::regex_match(part, plain),
        "the name '{:.50}' must be of up to 40 lower-case letters and underscores", part);
    return folder_ / fmt::format("{}_{}.{}", part, step_, extension);
  }

  /// Lists of numbers stand in the record, and all else in files of its own.
  void store_parts(const ValueRecord& parts, json& record) const {
    record["lists"] = json::object();
    record["arrays"] = record["functions"] = json::array();
    for (const auto& [name, array] : parts.arrays) {
      if (!array.entries().allFinite())
        throw ComputationError("the value's '{}' holds NaN or infinity", name);
      if (array.order() == 1) {
        record["lists"][name] = list_of(array.entries());
        continue;
      }
      write_file_atomically(path(name, "npy"), to_npy(array));
      record["arrays"].push_back(name);
    }
    for (const auto& [name, function] : parts.functions) {
      save(function, path(name, "npz"));
      record["functions"].push_back(name);
    }
  }

  ValueRecord read_parts(const json& record) const {
    ValueRecord parts;
    for (const auto& [name, list] : record.at("lists").items()) parts.set(name, vector_of(list));
    for (const std::string& name : record.at("arrays").get<Names>()) {
      const std::string bytes = read_file(path(name, "npy"));
      try {
        const Array& array = parts.arrays.emplace(name, parse_npy(bytes)).first->second;
        treeten::detail::require(array.entries().allFinite(), "it holds NaN or infinity");
      } catch (const InputError& error) {
        throw InputError("{} is damaged: {}", path(name, "npy").string(), error.what());
      }
    }
    for (const std::string& name : record.at("functions").get<Names>())
      parts.functions.emplace(name, load(path(name, "npz")));
    return parts;
  }

  static Matrix paths_in(const ValueRecord& parts, const Task& task, const Stage* next) {
    if (!parts.arrays.contains("waypoints")) return {};
    const Array& paths = parts.arrays.at("waypoints");
    const Index width = task.states() * (1 + task.actions()) + task.actions();
    expect(paths.order() == 2 && paths.extent(1) == width && can_plan(*task.problem), "its paths");
    const Waypoints* later = next != nullptr ? next->contents().waypoints.get() : nullptr;
    expect(next == nullptr || (later != nullptr && later->paths.cols() >= paths.extent(0)),
           "its paths");
    return paths.entries().reshaped(width, paths.extent(0));
  }

  std::filesystem::path folder_;
  Index step_;
};

}  // namespace

bool has_stage(const std::filesystem::path& folder, Index step) {
  return exists(StageFiles(folder, step).record_path());
}

void remove_stage(const std::filesystem::path& folder, Index step) {
  StageFiles(folder, step).remove_all();
}

void store_stage(const std::filesystem::path& folder, Index step, const Stage& stage) {
  StageFiles(folder, step).store(stage.contents());
}

Stage read_stage(const std::filesystem::path& folder, const std::shared_ptr<const Task>& task,
                 Index step, const Stage* next) {
  const StageFiles files(folder, step);
  return from_json_file(files.record_path(), [&](const json& record) {
    try {
      return files.read(in_current_version(record), task, next);
    } catch (const InputError& error) {
      throw InputError("{} is damaged: {}", files.record_path().string(), error.what());
    }
  });
}

}  // namespace treeten::hjb
