#include "treeten/leg.hpp"

#include <atomic>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

std::atomic<std::uint64_t> next_leg_id = 0;

}  // namespace

Leg::Leg(Index size, std::string name) : id_(next_leg_id++), size_(size), name_(std::move(name)) {
  if (size < 1) {
    throw InputError("leg {} has size {}; it must be 1 or more", to_string(*this), size);
  }
}

std::string to_string(const Leg& leg) {
  return leg.name().empty() ? fmt::format("#{}", leg.id()) : fmt::format("'{}'", leg.name());
}

}  // namespace treeten
