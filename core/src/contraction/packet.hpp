#pragma once

#include <cstring>

#include "treeten/matrix.hpp"

namespace treeten::contraction {

#if defined(__AVX512F__)
inline constexpr Index lanes = 8;
#elif defined(__AVX__)
inline constexpr Index lanes = 4;
#else
inline constexpr Index lanes = 2;
#endif

/// The contents of one vector register.
using Packet = double __attribute__((vector_size(lanes * sizeof(double))));

inline Packet load_packet(const double* from) {
  Packet packet;
  std::memcpy(&packet, from, sizeof(Packet));
  return packet;
}

}  // namespace treeten::contraction
