#include "chain.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <numeric>

#include "treeten/planner.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/support/parallel.hpp"

#include "../tasks.hpp"

namespace treeten::detail {
namespace {

using Axes = std::vector<Index>;

constexpr std::size_t remembered_paths = 4096;
constexpr Index planned_runs = 8;

Index axis_among(const Legs& legs, const Leg& leg) {
  return std::ranges::find(legs, leg) - legs.begin();
}

Axes joined_axes(Axes first, const Axes& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// Whether its sectors are long enough to make an inner loop.
bool is_long(const Leg& leg) { return leg.size() > 3 * leg.sectors()->count(); }

/// Those that the other legs lack, or have. Long sectors come last, so that copies have long runs.
Axes chosen_axes(const Legs& legs, const Legs& others, bool shared) {
  Axes axes;
  axes.reserve(legs.size());
  for (const bool takes_long : {false, true}) {
    for (Index i = 0; i < std::ssize(legs); ++i) {
      if (is_long(legs[i]) == takes_long &&
          (axis_among(others, legs[i]) < std::ssize(others)) == shared)
        axes.push_back(i);
    }
  }
  return axes;
}

/// The side with the axis that now varies fastest, among the long ones, keeps the columns.
std::pair<bool, Index> haste_of(const Legs& legs, const Axes& axes) {
  return axes.empty() ? std::pair(false, Index{-1})
                      : std::pair(is_long(legs[axes.back()]), axes.back());
}

/// One factor as block-diagonal matrices, whose rows are its free or its shared axes.
struct Matrices {
  Matrices(bool has_free_rows, const Side& free, const Axes& free_axes, const Side& shared,
           const Axes& shared_axes, const Charge& total)
      : free_first(has_free_rows),
        axes(free_first ? joined_axes(free_axes, shared_axes)
                        : joined_axes(shared_axes, free_axes)),
        layout(free_first ? free : shared, free_first ? shared : free, total),
        by_shared(shared.fusion->groups().size(), nullptr) {
    for (const BlockLayout::Block& block : layout.blocks())
      by_shared[free_first ? block.column_group : block.row_group] = &block;
  }
  Index free_group(const BlockLayout::Block& block) const {
    return free_first ? block.row_group : block.column_group;
  }

  bool free_first;
  Axes axes;
  BlockLayout layout;
  std::vector<const BlockLayout::Block*> by_shared;
};

/// Memory that is kept between runs, since faulting it in would cost as much as the arithmetic.
class Scratch {
 public:
  contraction::PartsAt<double> parts(Index size, bool is_complex) {
    if (const Index needed = size * (is_complex ? 2 : 1); needed >= entries_.size()) {
      require_memory(sizeof(double) * static_cast<double>(needed), "a product of tensors",
                     "lower the ranks");
      entries_.resize(needed + needed / 4 + 1);
    }
    return {entries_.data(), is_complex ? entries_.data() + size : nullptr};
  }

 private:
  Vector entries_;
};

contraction::PartsAt<const double> stored_parts(const Tensor& tensor) {
  const auto& imaginary = tensor.stored_imaginary();
  return {tensor.stored_real().entries().data(), imaginary ? imaginary->entries().data() : nullptr};
}

bool suits_chain(const std::vector<const Tensor*>& operands, const Legs& output) {
  if (operands.empty() || !operands.front()->is_block_sparse()) return false;
  std::vector<std::uint64_t> ids;
  ids.reserve(8 * operands.size());
  for (const Leg& leg : output) ids.push_back(leg.id());
  for (const Tensor* each : operands) {
    // One with no entries is zero, which the dense product gives too.
    if (!each->is_block_sparse() || each->size() == 0) return false;
    for (Index i = 0; i < std::ssize(each->legs()); ++i) {
      if (each->axis(each->legs()[i]) != i) return false;
      ids.push_back(each->legs()[i].id());
    }
  }
  std::ranges::sort(ids);
  for (std::size_t i = 0; i < ids.size(); i += 2) {
    if (i + 1 == ids.size() || ids[i] != ids[i + 1] || (i > 0 && ids[i] == ids[i - 1]))
      return false;
  }
  return true;
}

/// Planning would take as long as a product of small blocks. So the order is that for sizes rounded
/// to a few steps per doubling, and is remembered.
ContractionPath block_path(const std::vector<const Tensor*>& operands, const Legs& output) {
  if (operands.size() == 2) return {{0, 1}};
  std::vector<const Leg*> legs;
  Shape sizes;
  const auto term_of = [&](const Legs& own) {
    Einsum::Term term;
    term.reserve(own.size());
    for (const Leg& leg : own) {
      term.push_back(std::ranges::find_if(legs, [&](const Leg* known) { return *known == leg; }) -
                     legs.begin());
      if (term.back() < std::ssize(legs)) continue;
      legs.push_back(&leg);
      const Index step =
          std::max<Index>(1, std::bit_floor(static_cast<std::uint64_t>(leg.size())) / 2);
      sizes.push_back((leg.size() + step / 2) / step * step);
    }
    return term;
  };
  std::vector<Einsum::Term> key;
  key.reserve(operands.size() + 2);
  for (const Tensor* each : operands) key.push_back(term_of(each->legs()));
  key.push_back(term_of(output));
  key.push_back(sizes);
  thread_local std::map<std::vector<Einsum::Term>, ContractionPath> known;
  if (const auto found = known.find(key); found != known.end()) return found->second;
  if (known.size() >= remembered_paths) known.clear();
  const Einsum einsum({key.begin(), key.end() - 2}, key.end()[-2], sizes);
  return known[key] = plan_contraction(einsum, {.runs = planned_runs}).plan.path();
}

}  // namespace

BlockChain::BlockChain(const Tensor& start)
    : legs_(start.legs()), flow_(start.flow()), layout_(start.blocks()->layout) {}

bool BlockChain::multiply(const Tensor& factor) {
  if (!factor.is_block_sparse()) return false;
  const Axes free = chosen_axes(legs_, factor.legs(), false);
  const Axes shared = chosen_axes(legs_, factor.legs(), true);
  const Axes factor_free = chosen_axes(factor.legs(), legs_, false);
  Axes factor_shared;
  for (const Index i : shared) factor_shared.push_back(factor.axis(legs_[i]));
  const auto agreeing = std::ranges::count_if(shared, [&](Index i) {
    return flow_.directions[i] == factor.flow().directions[factor.axis(legs_[i])];
  });
  if (agreeing > 0 && agreeing < std::ssize(shared)) return false;
  const Flow flow = agreeing > 0 ? factor.flow().reversed() : factor.flow();

  const Side near = Fusion::of(legs_, flow_.directions, free);
  const Side between = Fusion::of(legs_, flow_.directions, shared);
  const Side far = Fusion::of(factor.legs(), flow.directions, factor_free);
  // Vectors run along the rows of the right factor and of the result.
  const bool near_first = haste_of(legs_, shared) > haste_of(legs_, free);
  const Matrices moving(near_first, near, free, between, shared, flow_.total);
  const Matrices fixed(
      !near_first && haste_of(factor.legs(), factor_shared) > haste_of(factor.legs(), factor_free),
      far, factor_free, between.reversed(), factor_shared, flow.total);
  const Charge total = flow_.total + flow.total;

  auto result =
      std::make_shared<const BlockLayout>(near_first ? near : far, near_first ? far : near, total);

  Stage stage{Reshuffle(*layout_, moving.layout, moving.axes), Vector(fixed.layout.size())};
  const Reshuffle arrange(*factor.blocks()->layout, fixed.layout, fixed.axes);
  const auto given = stored_parts(factor);
  arrange.run(given.real, stage.fixed_real.data());
  if (factor.is_complex())
    arrange.run(given.imaginary, stage.fixed_imaginary.emplace(arrange.size()).data());
  Index written = 0;
  for (std::size_t group = 0; group < moving.by_shared.size(); ++group) {
    const BlockLayout::Block* first = moving.by_shared[group];
    const BlockLayout::Block* second = fixed.by_shared[group];
    if (first == nullptr || second == nullptr) continue;
    const Index near_group = moving.free_group(*first);
    const Index far_group = fixed.free_group(*second);
    const BlockLayout::Block& own = *result->block_of_rows(near_first ? near_group : far_group);
    const Index depth = between.fusion->groups()[group].size;
    const bool is_transposed = !near_first && !fixed.free_first;
    if (!near_first) std::swap(first, second);
    BlockProduct{own.rows,
                 depth,
                 own.columns,
                 first->start,
                 second->start,
                 own.start,
                 is_transposed ? 1 : depth,
                 is_transposed ? own.rows : 1,
                 own.columns}
        .append_to(stage.products);
    written += own.rows * own.columns;
  }
  std::ranges::sort(stage.products, std::greater(), &BlockProduct::work);
  stage.is_fixed_left = !near_first;
  stage.result_size = result->size();
  stage.fills_result = written == result->size();
  stages_.push_back(std::move(stage));

  Legs legs;
  std::vector<int> directions;
  legs.reserve(free.size() + factor_free.size());
  directions.reserve(legs.capacity());
  for (const bool is_near : {near_first, !near_first}) {
    for (const Index i : is_near ? free : factor_free) {
      legs.push_back((is_near ? legs_ : factor.legs())[i]);
      directions.push_back((is_near ? flow_ : flow).directions[i]);
    }
  }
  legs_ = std::move(legs);
  flow_ = {std::move(directions), total};
  layout_ = std::move(result);
  return true;
}

void BlockChain::finish(const Legs& output) {
  if (output.empty()) return;
  Axes axes;
  Flow flow{{}, flow_.total};
  for (const Leg& leg : output)
    flow.directions.push_back(flow_.directions[axes.emplace_back(axis_among(legs_, leg))]);
  result_ = Blocks::of(output, std::move(flow));
  scatter_.emplace(*layout_, *result_->layout, axes);
}

std::optional<BlockChain> BlockChain::along(const std::vector<const Tensor*>& operands, Index slot,
                                            const Legs& output) {
  if (!suits_chain(operands, output)) return std::nullopt;
  // A branch of the path is an operand, and the chain that has been laid from it if there is one.
  struct Branch {
    Index start;
    std::optional<BlockChain> chain;
  };
  std::vector<Branch> branches;
  branches.reserve(operands.size());
  for (Index i = 0; i < std::ssize(operands); ++i) branches.push_back({i, {}});
  // The chain of the branch that comes last by this goes on. The others become factors.
  const auto precedence = [&](Index i) {
    const auto& [start, chain] = branches[i];
    return std::tuple(start == slot, chain.has_value(),
                      chain ? chain->layout_->size() : operands[start]->size(), -i);
  };
  for (std::vector<Index> places : block_path(operands, output)) {
    std::ranges::sort(places, {}, precedence);
    Branch kept = std::move(branches[places.back()]);
    if (!kept.chain) kept.chain = BlockChain(*operands[kept.start]);
    for (const Index place : std::span(places).first(places.size() - 1)) {
      auto& [start, chain] = branches[place];
      if (chain) chain->finish(chain->legs_);
      if (!(chain ? kept.chain->multiply(chain->run(*operands[start], chain->legs_))
                  : kept.chain->multiply(*operands[start])))
        return std::nullopt;
    }
    std::ranges::sort(places, std::greater());
    for (const Index place : places) branches.erase(branches.begin() + place);
    branches.push_back(std::move(kept));
  }
  BlockChain& whole = *branches.front().chain;
  whole.finish(output);
  whole.start_ = branches.front().start;
  return std::move(whole);
}

Tensor BlockChain::run(const Tensor& start, Legs legs) const {
  using contraction::PartsAt;
  thread_local std::array<Scratch, 2> scratch;
  PartsAt<const double> present = stored_parts(start);
  bool is_complex = start.is_complex();
  std::size_t turn = 0;
  for (const Stage& stage : stages_) {
    if (!stage.gather.is_identity()) {
      const PartsAt<double> gathered = scratch[++turn % 2].parts(stage.gather.size(), is_complex);
      stage.gather.run(present.real, gathered.real);
      if (is_complex) stage.gather.run(present.imaginary, gathered.imaginary);
      present = {gathered.real, gathered.imaginary};
    }
    const PartsAt<const double> fixed{
        stage.fixed_real.data(), stage.fixed_imaginary ? stage.fixed_imaginary->data() : nullptr};
    is_complex = is_complex || stage.fixed_imaginary;
    const PartsAt<double> result = scratch[++turn % 2].parts(stage.result_size, is_complex);
    if (!stage.fills_result) std::fill_n(result.real, stage.result_size * (is_complex ? 2 : 1), 0);
    share_by_work(
        std::ssize(stage.products), [&](Index i) { return stage.products[i].work(); },
        contraction::min_threaded_work,
        [&](Index i) {
          multiply_parts(stage.products[i], stage.is_fixed_left ? fixed : present,
                         stage.is_fixed_left ? present : fixed, result, false);
        });
    present = {result.real, result.imaginary};
  }
  const auto collected = [&](const double* part) {
    if (!scatter_) return Array({}, Vector::Constant(1, layout_->size() > 0 ? *part : 0));
    Vector entries(scatter_->size());
    scatter_->run(part, entries.data());
    return Array({scatter_->size()}, std::move(entries));
  };
  return {std::move(legs), collected(present.real),
          is_complex ? std::optional(collected(present.imaginary)) : std::nullopt, result_};
}

std::optional<Tensor> contract_blocks(const std::vector<const Tensor*>& operands,
                                      const Legs& output) {
  const auto chain = BlockChain::along(operands, -1, output);
  if (!chain) return std::nullopt;
  return chain->run(*operands[chain->start()], output);
}

}  // namespace treeten::detail
