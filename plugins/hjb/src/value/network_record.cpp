#include <algorithm>

#include "treeten/error.hpp"

#include "network_value.hpp"

namespace treeten::hjb {
namespace {

constexpr std::array network_parts{std::pair{"ridges", &NetworkValue::on_ridges},
                                   std::pair{"guard", &NetworkValue::guard},
                                   std::pair{"states", &NetworkValue::on_states}};
constexpr Index tile_side = Hessian::tile_size;

/// A matrix of so many rows that is stored column after column.
Matrix stored_columns(const ValueRecord& record, const std::string& name, Index rows) {
  const Index count = record.arrays.contains(name) ? record.arrays.at(name).size() / rows : 0;
  return record.vector(name, rows * count).reshaped(rows, count);
}

void record_hessian(const Hessian& hessian, ValueRecord& record) {
  const Index size = hessian.size();
  if (hessian.weights().size() == 0) {
    record.arrays.emplace("hessian", Array({size, size}, hessian.whole().reshaped()));
    return;
  }
  const Index count = std::ssize(hessian.tiles());
  Matrix tiles = Matrix::Zero(tile_side, tile_side * count);
  Matrix places(2, count);
  for (Index i = 0; i < count; ++i) {
    const auto& [row, column, entries] = hessian.tiles()[i];
    tiles.block(0, tile_side * i, entries.cols(), entries.rows()) = entries.transpose();
    places.col(i) << static_cast<double>(row), static_cast<double>(column);
  }
  record.set("tiles", places.reshaped());
  record.set("factors", hessian.factors().reshaped());
  record.set("weights", hessian.weights());
  record.arrays.emplace("hessian", Array({count, tile_side, tile_side}, tiles.reshaped()));
}

Hessian stored_hessian(const ValueRecord& record, Index size) {
  using treeten::detail::require;
  const bool is_tiled = record.arrays.contains("tiles");
  const Matrix places = is_tiled ? stored_columns(record, "tiles", 2) : Matrix();
  const Matrix stored = record.matrix("hessian", is_tiled ? places.cols() : size);
  require(stored.cols() == (is_tiled ? tile_side * tile_side : size),
          "its Hessian does not fit the problem");
  if (!is_tiled) return Hessian(stored);
  require(places.size() == 0 ||
              (places.minCoeff() >= 0 && places.maxCoeff() < static_cast<double>(size)),
          "its tiles do not fit the problem");
  std::vector<Hessian::Tile> tiles;
  for (Index i = 0; i < places.cols(); ++i) {
    const Index row = std::lround(places(0, i));
    const Index column = std::lround(places(1, i));
    require(column <= row && row % tile_side == 0 && column % tile_side == 0,
            "its tiles do not fit the problem");
    const Matrix padded = stored.row(i).reshaped(tile_side, tile_side).transpose();
    tiles.push_back({row, column,
                     padded.topLeftCorner(std::min(tile_side, size - row),
                                          std::min(tile_side, size - column))});
  }
  Matrix factors = stored_columns(record, "factors", size);
  Vector weights = record.vector("weights", factors.cols());
  return {std::move(tiles), std::move(factors), std::move(weights)};
}

Additive stored_splines(const ValueRecord& record, Index states) {
  std::vector<Vector> knots;
  Index count = 0;
  for (Index i = 0; i < states; ++i) {
    const Vector& own = knots.emplace_back(
        stored_columns(record, fmt::format("spline_knots_{}", i), 1).transpose());
    treeten::detail::require(
        own.size() >= 4 && std::ranges::adjacent_find(own, std::greater_equal()) == own.end(),
        "its knots do not ascend");
    count += own.size();
  }
  return {std::move(knots), record.vector("spline_values", count)};
}

}  // namespace

std::string NetworkValue::description() const {
  constexpr Index most_named = 12;
  std::string text = "a quadratic";
  if (on_ridges) {
    text += fmt::format(", times a train of rank {} on an active subspace of dimension {}",
                        on_ridges->function.max_rank(), directions.cols());
  }
  if (additive) text += ", plus a spline in each state";
  if (soft_minimum)
    text += fmt::format(", plus a soft minimum of rank {} on a tree of the states",
                        soft_minimum->rank());
  if (!on_states) return text;
  const TreeFunction& f = on_states->function;
  return text + fmt::format(", plus a network of rank {} on {}", f.max_rank(),
                            f.tree().variable_count() <= most_named
                                ? "the tree " + f.tree().newick()
                                : fmt::format("a tree of {} nodes", f.tree().node_count()));
}

ValueRecord NetworkValue::record() const {
  ValueRecord record;
  record.set("centre", quadratic.centre);
  record.set("slope", quadratic.slope);
  record.set("directions", directions.reshaped());
  for (const auto& [name, number] :
       {std::pair{"constant", quadratic.constant}, {"floor", floor}, {"rounding", rounding}})
    record.set(name, Vector::Constant(1, number));
  record_hessian(quadratic.hessian, record);
  if (soft_minimum) soft_minimum->record(record);
  if (additive) record.set("spline_values", additive->values());
  for (std::size_t i = 0; additive && i < additive->knots().size(); ++i)
    record.set(fmt::format("spline_knots_{}", i), additive->knots()[i]);
  for (const auto& [name, part] : network_parts) {
    const std::optional<BoundedNetwork>& network = this->*part;
    if (!network) continue;
    record.functions.emplace(name, network->function);
    record.set(fmt::format("{}_centres", name), network->centres);
    record.set(fmt::format("{}_widths", name), network->widths);
    record.set(fmt::format("{}_range", name),
               Eigen::Vector2d(network->range.low, network->range.high));
  }
  return record;
}

std::shared_ptr<const NetworkValue> NetworkValue::load(const ValueRecord& record, Index states) {
  const auto number = [&](const char* name) { return record.vector(name, 1)[0]; };
  auto value = std::make_shared<NetworkValue>();
  value->quadratic = {record.vector("centre", states), number("constant"),
                      record.vector("slope", states), stored_hessian(record, states)};
  value->directions = stored_columns(record, "directions", states);
  value->floor = number("floor");
  value->rounding = number("rounding");
  if (record.arrays.contains("soft_nodes")) value->soft_minimum = SoftMinimum::load(record, states);
  if (record.arrays.contains("spline_values")) value->additive = stored_splines(record, states);
  for (const auto& [name, part] : network_parts) {
    if (!record.functions.contains(name)) continue;
    const TreeFunction& f = record.functions.at(name);
    const Index size = part == &NetworkValue::on_states ? states : value->directions.cols() + 1;
    treeten::detail::require(f.space().variable_count() == size,
                             "its networks do not fit the problem");
    const Vector range = record.vector(fmt::format("{}_range", name), 2);
    (*value).*part = BoundedNetwork{record.vector(fmt::format("{}_centres", name), size),
                                    record.vector(fmt::format("{}_widths", name), size),
                                    f,
                                    {range[0], range[1]}};
  }
  return value;
}

}  // namespace treeten::hjb
