#pragma once

#include <array>
#include <cstring>
#include <utility>

#if defined(__AVX512F__)
#include <immintrin.h>
#endif

#include "treeten/matrix.hpp"

namespace treeten::contraction {

#if defined(__AVX512F__)
inline constexpr Index lanes = 8;
#elif defined(__AVX__)
inline constexpr Index lanes = 4;
#else
inline constexpr Index lanes = 2;
#endif

/// The size of a cache line.
inline constexpr Index entries_per_line = 8;

/// The contents of one vector register.
using Packet = double __attribute__((vector_size(lanes * sizeof(double))));

inline Packet load_packet(const double* from) {
  Packet packet;
  std::memcpy(&packet, from, sizeof(Packet));
  return packet;
}

/// These two touch only the first `count` entries, from 0 to all.
inline Packet load_leading(const double* from, Index count) {
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1U << count) - 1), from);
#else
  if (count == lanes) return load_packet(from);
  Packet packet{};
  for (Index i = 0; i < lanes - 1; ++i) packet[i] = i < count ? from[i] : 0;
  return packet;
#endif
}

inline void store_leading(double* to, Packet packet, Index count) {
#if defined(__AVX512F__)
  _mm512_mask_storeu_pd(to, static_cast<__mmask8>((1U << count) - 1), packet);
#else
  for (Index i = 0; i < lanes; ++i) {
    if (i < count) to[i] = packet[i];
  }
#endif
}

/// For a packet that is used several times. Short of registers, GCC would load it for each use.
inline Packet kept_in_register(Packet packet) {
#if defined(__FMA__)
  asm("" : "+v"(packet));
#endif
  return packet;
}

/// Alternates between the entries of two packets, from lane First of each.
template <Index First, Index... Lane>
Packet interleaved(Packet a, Packet b, std::integer_sequence<Index, Lane...> /*lanes*/) {
  return __builtin_shufflevector(a, b, (First + Lane / 2 + Lane % 2 * lanes)...);
}

/// Transposes a square of packets by perfect shuffles, which stay in registers.
inline void transpose(std::array<Packet, lanes>& square) {
  constexpr auto each_lane = std::make_integer_sequence<Index, lanes>();
  constexpr Index half = lanes / 2;
#pragma GCC unroll 3
  for (Index done = 1; done < lanes; done *= 2) {
    const std::array<Packet, lanes> before = square;
    for (Index i = 0; i < half; ++i) {
      square[2 * i] = interleaved<0>(before[i], before[i + half], each_lane);
      square[2 * i + 1] = interleaved<half>(before[i], before[i + half], each_lane);
    }
  }
}

}  // namespace treeten::contraction
