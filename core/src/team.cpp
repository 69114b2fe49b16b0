#include "treeten/detail/team.hpp"

#include <utility>

namespace treeten {
namespace {

thread_local detail::Team* joined_team = nullptr;

}  // namespace

detail::Membership::Membership(detail::Team* team) : outer_(std::exchange(joined_team, team)) {}

detail::Membership::~Membership() { joined_team = outer_; }

detail::Team* detail::current_team() { return joined_team; }

bool is_leader() { return joined_team == nullptr || joined_team->rank() == 0; }

Index leaders_value(Index value) {
  auto number = static_cast<double>(value);
  if (joined_team != nullptr) joined_team->broadcast({&number, 1}, 0);
  return static_cast<Index>(number);
}

}  // namespace treeten
