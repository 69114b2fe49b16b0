#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

/// Conserved quantities: whole numbers that add up, as for U(1), and parities, one per bit.
struct Charge {
  static constexpr Index max_numbers = 6;
  static constexpr Index max_parities = 64;

  std::array<std::int32_t, max_numbers> numbers{};
  std::uint64_t parities = 0;

  auto operator<=>(const Charge&) const = default;
};

inline Charge operator+(Charge first, const Charge& second) {
  for (Index i = 0; i < Charge::max_numbers; ++i) first.numbers[i] += second.numbers[i];
  first.parities ^= second.parities;
  return first;
}

/// The direction is 1 or -1.
inline Charge operator*(int direction, Charge charge) {
  for (std::int32_t& number : charge.numbers) number *= direction;
  return charge;
}

inline Charge operator-(const Charge& first, const Charge& second) { return first + -1 * second; }

/// One for each position on a leg.
using Charges = std::vector<Charge>;

/// How many states have each charge.
using ChargeCounts = std::map<Charge, double>;
/// Those of two systems together.
ChargeCounts operator*(const ChargeCounts& first, const ChargeCounts& second);

/// The positions of a leg, grouped by their charge. The groups are in ascending order of it.
class Sectors {
 public:
  explicit Sectors(Charges by_position);

  const Charges& by_position() const { return by_position_; }
  Index count() const { return std::ssize(charges_); }
  const Charge& charge(Index sector) const { return charges_[sector]; }
  Index size(Index sector) const { return starts_[sector + 1] - starts_[sector]; }
  ChargeCounts counts(int direction = 1) const;
  /// Ascending.
  std::span<const Index> positions(Index sector) const {
    return std::span(positions_).subspan(starts_[sector], size(sector));
  }

 private:
  Charges by_position_;
  Charges charges_;
  std::vector<Index> positions_;
  std::vector<Index> starts_;
};

/// The law of a block-sparse tensor. An entry is zero unless the charges of its positions, each
/// times the direction of its axis, add up to the total.
struct Flow {
  /// 1 or -1 for each axis. A ket's sites have 1, and the two ends of a bond are opposite.
  std::vector<int> directions;
  Charge total;

  /// That of the conjugate. It allows the same entries.
  Flow reversed() const;
  bool operator==(const Flow&) const = default;
};

}  // namespace treeten
