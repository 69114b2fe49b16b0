#include "treeten/detail/team.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

thread_local detail::Team* joined_team = nullptr;

}  // namespace

detail::Membership::Membership(detail::Team* team) : outer_(std::exchange(joined_team, team)) {}

detail::Membership::~Membership() { joined_team = outer_; }

detail::Team* detail::current_team() { return joined_team; }

void detail::require_same_on_all_ranks(std::string_view bytes, std::string_view what) {
  if (joined_team == nullptr) return;
  std::vector<Index> bounds(joined_team->size() + 1);
  std::iota(bounds.begin(), bounds.end(), 0);
  // A double holds 53 bits of the hash.
  std::vector<double> hashes(joined_team->size(),
                             static_cast<double>(std::hash<std::string_view>()(bytes) >> 11U));
  joined_team->exchange(hashes, bounds);
  const auto odd = std::ranges::adjacent_find(hashes, std::not_equal_to());
  require(odd == hashes.end(), "ranks 0 and {} were given different {}; all must get the same",
          odd - hashes.begin() + 1, what);
}

bool is_leader() { return joined_team == nullptr || joined_team->rank() == 0; }

Index leaders_value(Index value) {
  auto number = static_cast<double>(value);
  if (joined_team != nullptr) joined_team->broadcast({&number, 1}, 0);
  return static_cast<Index>(number);
}

}  // namespace treeten
