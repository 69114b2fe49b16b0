#pragma once

#include <cstdint>
#include <string>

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

  bool operator==(const Leg& other) const { return id_ == other.id_; }

 private:
  std::uint64_t id_;
  Index size_;
  std::string name_;
};

/// The name in quotes, or else the identity, as in #12.
std::string to_string(const Leg& leg);

}  // namespace treeten
