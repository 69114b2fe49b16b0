#include "treeten/detail/communicator.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

thread_local detail::Communicator* joined_communicator = nullptr;

}  // namespace

detail::Membership::Membership(detail::Communicator* communicator)
    : outer_(std::exchange(joined_communicator, communicator)) {}

detail::Membership::~Membership() { joined_communicator = outer_; }

detail::Communicator* detail::current_communicator() { return joined_communicator; }

void detail::require_same_on_all_ranks(std::string_view bytes, std::string_view what) {
  if (joined_communicator == nullptr) return;
  std::vector<Index> bounds(joined_communicator->size() + 1);
  std::iota(bounds.begin(), bounds.end(), 0);
  // A double holds 53 bits of the hash.
  std::vector<double> hashes(joined_communicator->size(),
                             static_cast<double>(std::hash<std::string_view>()(bytes) >> 11U));
  joined_communicator->exchange(hashes, bounds);
  const auto odd = std::ranges::adjacent_find(hashes, std::not_equal_to());
  require(odd == hashes.end(), "ranks 0 and {} were given different {}; all must get the same",
          odd - hashes.begin() + 1, what);
}

bool is_leader() { return joined_communicator == nullptr || joined_communicator->rank() == 0; }

Index leaders_value(Index value) {
  auto number = static_cast<double>(value);
  if (joined_communicator != nullptr) joined_communicator->broadcast({&number, 1}, 0);
  return static_cast<Index>(number);
}

}  // namespace treeten
