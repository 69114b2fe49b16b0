#include "stage_files.hpp"

#include <algorithm>

#include "treeten/model_file.hpp"
#include "treeten/support/npy.hpp"

#include "../names.hpp"
#include "../policy/lookahead.hpp"
#include "../q_method/q_step.hpp"
#include "../tuning.hpp"
#include "../value/network_value.hpp"
#include "../value/table.hpp"
#include "json_file.hpp"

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

/// The files of one step.
class StageFiles {
 public:
  StageFiles(std::filesystem::path folder, Index step) : folder_(std::move(folder)), step_(step) {}

  std::filesystem::path record_path() const { return path("step", "json"); }

  void store(const Stage::Contents& stage) const {
    const Coverage::Bounds& bounds = stage.coverage.bounds();
    json record{{"summary", stage.summary},
                {"kicks", stage.scheme.kicks},
                {"coverage",
                 {{"centre", list_of(bounds.centre)},
                  {"faces", list_of(bounds.faces)},
                  {"above", list_of(bounds.above)},
                  {"below", list_of(bounds.below)},
                  {"radial", list_of(bounds.radial)}}}};
    if (stage.scheme.stiff) record["exponential"] = true;
    if (const auto* network = dynamic_cast<const QNetwork*>(stage.policy.get())) {
      store_q(*network, record);
    } else {
      store_plan(dynamic_cast<const Lookahead&>(*stage.policy).plan(), record["lookahead"]);
      if (const auto* table = dynamic_cast<const ValueTable*>(stage.value.get())) {
        store_table(*table, record["knots"]);
      } else {
        store_networks(dynamic_cast<const NetworkValue&>(*stage.value), record["value"]);
      }
    }
    // This file marks the step as finished, so it comes last.
    write_file_atomically(record_path(), record.dump() + '\n');
  }

  Stage read(const json& record, const std::shared_ptr<const Task>& task, const Stage* next) const {
    const auto summary = record.at("summary").get<StageSummary>();
    // Version 1 has no kicks; its noise came with every substep.
    const Scheme scheme{summary.substeps,
                        record.value("kicks", std::min(summary.substeps, tuning::most_kicks)),
                        record.value("exponential", false) ? stiff_part_of(*task) : nullptr};
    expect(scheme.substeps >= 1 && scheme.substeps <= 100'000'000, "its substeps");
    expect(scheme.kicks >= 1 && scheme.kicks <= 2 * tuning::most_kicks, "its kicks");
    expect(!scheme.stiff || scheme.substeps <= 4 * tuning::most_nodes, "its substeps");
    const bool has_horizon = task->problem->has_horizon();
    const Interval times = task->problem->times_of(has_horizon ? step_ : 0);
    Coverage coverage = read_coverage(record.at("coverage"), task->states());
    if (!record.contains("lookahead"))
      return stage_of(task, times, scheme,
                      read_q(record, *task->problem->model, std::move(coverage)), summary);
    const ValuePointer value = record.contains("knots")
                                   ? read_table(record.at("knots"), task->states())
                                   : read_networks(record.at("value"), task->states());
    return Stage(
        {task, times,
         std::make_shared<Lookahead>(*task, times, has_horizon ? value_of(*task, next) : value,
                                     read_plan(record.at("lookahead"), scheme, task->actions())),
         value, scheme, std::move(coverage), summary});
  }

  void remove_all() const {
    if (!is_regular_file(record_path())) return;
    const json record = json::parse(read_file(record_path()), nullptr, false);
    if (!record.contains("summary") || !record.contains("coverage")) return;
    remove(record_path());
    if (record.contains("has_v")) remove(path("q", "npz"));
    if (record.contains("has_v") && record["has_v"] == true) remove(path("v", "npz"));
    if (record.contains("knots")) remove(path("table", "npy"));
    if (!record.contains("value")) return;
    remove(path("hessian", "npy"));
    for (const char* part : {"ridges", "guard", "states"}) {
      if (record["value"].contains(part)) remove(path(part, "npz"));
    }
  }

 private:
  std::filesystem::path path(std::string_view part, std::string_view extension) const {
    return folder_ / fmt::format("{}_{}.{}", part, step_, extension);
  }

  void expect(bool holds, std::string_view what) const {
    treeten::detail::require(holds, "{} is damaged: {} do not fit the problem",
                             record_path().string(), what);
  }

  std::shared_ptr<const StiffPart> stiff_part_of(const Task& task) const {
    expect(task.stiff != nullptr, "its stiff modes");
    return task.stiff;
  }

  Vector sized(const json& record, const char* key, Index size) const {
    Vector numbers = vector_of(record.at(key));
    expect(numbers.size() == size, fmt::format("the numbers under '{}'", key));
    return numbers;
  }

  Matrix columns(const json& record, const char* key, Index rows) const {
    const Index count = std::ssize(record.at(key)) / rows;
    return sized(record, key, rows * count).reshaped(rows, count);
  }

  void store_array(std::string_view part, const Array& array) const {
    write_file_atomically(path(part, "npy"), to_npy(array));
  }

  Array read_array(std::string_view part, const Shape& shape) const {
    const std::string bytes = read_file(path(part, "npy"));
    try {
      Array array = parse_npy(bytes);
      treeten::detail::require(array.shape() == shape && array.entries().allFinite(),
                               "it does not fit its step");
      return array;
    } catch (const InputError& error) {
      throw InputError("{} is damaged: {}", path(part, "npy").string(), error.what());
    }
  }

  Coverage read_coverage(const json& record, Index states) const {
    return Coverage({sized(record, "centre", states), columns(record, "faces", states),
                     sized(record, "above", states), sized(record, "below", states),
                     sized(record, "radial", states)});
  }

  static void store_plan(const LookaheadPlan& plan, json& record) {
    record = {{"scan", plan.scan},
              {"curvatures", list_of(plan.curvatures)},
              {"search_pairs", plan.search_pairs},
              {"value_pairs", plan.value_pairs},
              {"offset", plan.offset},
              {"followed_steps", plan.followed_steps}};
  }

  LookaheadPlan read_plan(const json& record, const Scheme& scheme, Index actions) const {
    const auto count = [&](const char* key) {
      const auto number = record.at(key).get<Index>();
      expect(number >= 0 && number <= 1024, fmt::format("the points of '{}'", key));
      return number;
    };
    return {scheme,
            count("scan"),
            sized(record, "curvatures", actions),
            count("search_pairs"),
            count("value_pairs"),
            record.at("offset").get<double>(),
            record.contains("followed_steps") ? count("followed_steps") : 0};
  }

  void store_table(const ValueTable& table, json& record) const {
    for (const Vector& knots : table.knots()) record.push_back(list_of(knots));
    store_array("table", table.values());
  }

  ValuePointer read_table(const json& record, Index states) const {
    expect(std::ssize(record) == states, "the knots");
    std::vector<Vector> knots;
    Shape shape;
    for (const json& list : record) shape.push_back(knots.emplace_back(vector_of(list)).size());
    return std::make_shared<ValueTable>(std::move(knots), read_array("table", shape));
  }

  void store_hessian(const Hessian& hessian, json& record) const {
    const Index states = hessian.size();
    if (hessian.weights().size() == 0)
      return store_array("hessian", Array({states, states}, hessian.whole().reshaped()));
    constexpr Index side = Hessian::tile_size;
    Matrix tiles = Matrix::Zero(side, side * std::ssize(hessian.tiles()));
    for (const auto& [row, column, entries] : hessian.tiles()) {
      tiles.block(0, side * std::ssize(record["tiles"]), entries.cols(), entries.rows()) =
          entries.transpose();
      record["tiles"].push_back({row, column});
    }
    record["factors"] = list_of(hessian.factors());
    record["weights"] = list_of(hessian.weights());
    store_array("hessian", Array({std::ssize(hessian.tiles()), side, side}, tiles.reshaped()));
  }

  Hessian read_hessian(const json& record, Index states) const {
    if (!record.contains("tiles"))
      return Hessian(read_array("hessian", {states, states}).entries().reshaped(states, states));
    constexpr Index side = Hessian::tile_size;
    const auto places = record.at("tiles").get<std::vector<std::pair<Index, Index>>>();
    const Array stored = read_array("hessian", {std::ssize(places), side, side});
    std::vector<Hessian::Tile> tiles;
    for (const auto& [row, column] : places) {
      expect(column >= 0 && column <= row && row < states && row % side == 0 && column % side == 0,
             "its tiles");
      const Matrix padded = stored.entries()
                                .segment(std::ssize(tiles) * side * side, side * side)
                                .reshaped(side, side);
      tiles.push_back({row, column,
                       padded.transpose().topLeftCorner(std::min(side, states - row),
                                                        std::min(side, states - column))});
    }
    Matrix factors = columns(record, "factors", states);
    Vector weights = sized(record, "weights", factors.cols());
    return {std::move(tiles), std::move(factors), std::move(weights)};
  }

  void store_networks(const NetworkValue& value, json& record) const {
    const Quadratic& quadratic = value.quadratic;
    record = {{"centre", list_of(quadratic.centre)},
              {"constant", quadratic.constant},
              {"slope", list_of(quadratic.slope)},
              {"directions", list_of(value.directions)},
              {"floor", value.floor},
              {"rounding", value.rounding}};
    store_hessian(quadratic.hessian, record);
    for (const auto& [part, network] : {std::pair{"ridges", &value.on_ridges},
                                        {"guard", &value.guard},
                                        {"states", &value.on_states}}) {
      if (!*network) continue;
      const auto& [centres, widths, function, range] = **network;
      save(function, path(part, "npz"));
      record[part] = {{"centres", list_of(centres)},
                      {"widths", list_of(widths)},
                      {"range", {range.low, range.high}}};
    }
  }

  ValuePointer read_networks(const json& record, Index states) const {
    const auto read_network = [&](const char* part,
                                  Index variables) -> std::optional<BoundedNetwork> {
      if (!record.contains(part)) return std::nullopt;
      const Vector range = sized(record.at(part), "range", 2);
      TreeFunction function = load(path(part, "npz"));
      expect(function.space().variable_count() == variables, "its networks");
      return BoundedNetwork{sized(record.at(part), "centres", variables),
                            sized(record.at(part), "widths", variables),
                            std::move(function),
                            {range[0], range[1]}};
    };
    auto value = std::make_shared<NetworkValue>();
    value->quadratic = {sized(record, "centre", states), record.at("constant").get<double>(),
                        sized(record, "slope", states), read_hessian(record, states)};
    value->directions = columns(record, "directions", states);
    value->on_ridges = read_network("ridges", value->directions.cols() + 1);
    value->guard = read_network("guard", value->directions.cols() + 1);
    value->on_states = read_network("states", states);
    value->floor = record.at("floor").get<double>();
    value->rounding = record.at("rounding").get<double>();
    return value;
  }

  void store_q(const QNetwork& network, json& record) const {
    save(network.function(), path("q", "npz"));
    if (network.v()) save(*network.v(), path("v", "npz"));
    record["has_v"] = network.v().has_value();
    record["lessons"] = {{"least_value", network.least()}};
  }

  QNetwork read_q(const json& record, const Model& model, Coverage coverage) const {
    std::optional<TreeFunction> v;
    if (record.at("has_v").get<bool>()) v = read_polynomial("v", model.states());
    return {read_polynomial("q", variable_names(model)), std::move(v), std::move(coverage),
            record.at("lessons").at("least_value").get<double>()};
  }

  TreeFunction read_polynomial(std::string_view part, const Names& names) const {
    using treeten::detail::require;
    const std::filesystem::path file = path(part, "npz");
    TreeFunction f = load(file);
    require(f.tree().names() == names, "{} is not a function of the problem's variables",
            file.string());
    for (const Basis& basis : f.space().bases()) {
      require(basis.functions().description().family == "legendre" && basis.size() >= 2,
              "{} is not from a solve: its bases are no Legendre polynomials", file.string());
    }
    return f;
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
  return from_json_file(files.record_path(),
                        [&](const json& record) { return files.read(record, task, next); });
}

}  // namespace treeten::hjb
