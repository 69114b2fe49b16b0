#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::detail {

/// 128 bits that tell rows of numbers apart.
using Fingerprint = std::array<std::uint64_t, 2>;

/// Lets each row's fingerprint take up one more entry.
inline void absorb(std::vector<Fingerprint>& prints, const VectorView& column) {
  // The finaliser of SplitMix64.
  const auto scrambled = [](std::uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  };
  for (Index row = 0; row < column.size(); ++row) {
    auto& [first, second] = prints[row];
    // The sum turns -0 into 0.
    first =
        scrambled((first + 0x9e3779b97f4a7c15) ^ std::bit_cast<std::uint64_t>(column[row] + 0.0));
    second = std::rotl(second, 23) * 0xd6e8feb86659fd93 + first;
  }
}

}  // namespace treeten::detail
