#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "treeten/charge.hpp"

namespace treeten {

/// An axis that is known by identity. Copies of a leg are equal; legs that were made apart never
/// are, whatever their names and sizes.
class Leg {
 public:
  /// The name serves only in messages.
  explicit Leg(Index size, std::string name = {});
  /// A leg with a charge at each position, as block-sparse tensors need.
  static Leg with_charges(Charges charges, std::string name = {});

  /// Legs are numbered in the order of their making, by one counter for all threads. No result
  /// depends on the numbers.
  std::uint64_t id() const { return id_; }
  Index size() const { return size_; }
  const std::string& name() const { return name_; }
  /// Null if it has no charges.
  const std::shared_ptr<const Sectors>& sectors() const { return sectors_; }
  /// Another leg of this size, name and charges.
  Leg renewed() const;

  /// Like renewed, but its own twin is this leg. Bras and the rows of operators
  /// carry the twins of a ket's legs.
  Leg twin() const;

  bool operator==(const Leg& other) const { return id_ == other.id_; }

 private:
  std::uint64_t id_;
  Index size_;
  std::string name_;
  std::shared_ptr<const Sectors> sectors_;
};

using Legs = std::vector<Leg>;

/// Those of the first list that are not in the second.
Legs without(Legs legs, const Legs& dropped);
Legs twins(Legs legs);
std::vector<Index> sizes_of(const Legs& legs);
/// Whether both have the same charges at each position, or neither has any.
bool have_equal_charges(const Leg& first, const Leg& second);

/// The name in quotes, or else the identity, as in #12. A twin has a star.
std::string to_string(const Leg& leg);

}  // namespace treeten
