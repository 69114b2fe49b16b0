#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten {

/// An axis that is known by identity. Copies of a leg are equal; legs that were made apart never
/// are, whatever their names and sizes.
class Leg {
 public:
  /// The name serves only in messages.
  explicit Leg(Index size, std::string name = {});

  /// Legs are numbered in the order of their making, by one counter for all threads. No result
  /// depends on the numbers.
  std::uint64_t id() const { return id_; }
  Index size() const { return size_; }
  const std::string& name() const { return name_; }

  /// Another leg of this size and name, whose own twin is this leg. Bras and the rows of operators
  /// carry the twins of a ket's legs.
  Leg twin() const;

  bool operator==(const Leg& other) const { return id_ == other.id_; }

 private:
  std::uint64_t id_;
  Index size_;
  std::string name_;
};

using Legs = std::vector<Leg>;

/// Those of the first list that are not in the second.
Legs without(Legs legs, const Legs& dropped);
Legs twins(Legs legs);
std::vector<Index> sizes_of(const Legs& legs);

/// The name in quotes, or else the identity, as in #12. A twin has a star.
std::string to_string(const Leg& leg);

}  // namespace treeten
