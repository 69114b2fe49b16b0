#include "treeten/leg.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

std::atomic<std::uint64_t> next_leg_id = 0;
constexpr std::uint64_t twin_bit = std::uint64_t{1} << 63U;

}  // namespace

Leg::Leg(Index size, std::string name) : id_(next_leg_id++), size_(size), name_(std::move(name)) {
  if (size < 0) {
    throw InputError("leg {} has size {}; it must be 0 or more", to_string(*this), size);
  }
}

Leg Leg::with_charges(Charges charges, std::string name) {
  Leg leg(std::ssize(charges), std::move(name));
  leg.sectors_ = std::make_shared<const Sectors>(std::move(charges));
  return leg;
}

Leg Leg::renewed() const {
  Leg other = *this;
  other.id_ = next_leg_id++;
  return other;
}

Leg Leg::twin() const {
  Leg other = *this;
  other.id_ ^= twin_bit;
  return other;
}

Legs without(Legs legs, const Legs& dropped) {
  std::erase_if(legs, [&](const Leg& leg) { return std::ranges::count(dropped, leg) > 0; });
  return legs;
}

Legs twins(Legs legs) {
  for (Leg& leg : legs) leg = leg.twin();
  return legs;
}

std::vector<Index> sizes_of(const Legs& legs) {
  std::vector<Index> sizes;
  sizes.reserve(legs.size());
  for (const Leg& leg : legs) sizes.push_back(leg.size());
  return sizes;
}

bool have_equal_charges(const Leg& first, const Leg& second) {
  return first.sectors() == second.sectors() ||
         (first.sectors() && second.sectors() &&
          first.sectors()->by_position() == second.sectors()->by_position());
}

std::string to_string(const Leg& leg) {
  const char* const star = (leg.id() & twin_bit) != 0 ? "*" : "";
  return leg.name().empty() ? fmt::format("#{}{}", leg.id() & ~twin_bit, star)
                            : fmt::format("'{}'{}", leg.name(), star);
}

}  // namespace treeten
