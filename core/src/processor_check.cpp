#include <cstdio>
#include <cstdlib>

// A build that is tuned to one processor would die of an illegal instruction on an older one. So
// this runs first when the library is loaded, and is itself compiled for every x86-64.
#if defined(__x86_64__)
namespace treeten {
namespace {

[[gnu::target("arch=x86-64")]] [[maybe_unused]] void require_feature(int is_present,
                                                                     const char* name) {
  if (is_present != 0) return;
  std::fprintf(stderr,
               "error: this treeten was built for a processor with %s, which this one lacks; build "
               "it again here, or with -DTREETEN_NATIVE=OFF for any processor\n",
               name);
  std::_Exit(1);
}

#define TREETEN_REQUIRE_FEATURE(name) require_feature(__builtin_cpu_supports(name), name)

[[gnu::target("arch=x86-64")]] [[gnu::constructor(101)]] void check_processor() {
  __builtin_cpu_init();
#ifdef __SSE4_2__
  TREETEN_REQUIRE_FEATURE("sse4.2");
#endif
#ifdef __AVX__
  TREETEN_REQUIRE_FEATURE("avx");
#endif
#ifdef __AVX2__
  TREETEN_REQUIRE_FEATURE("avx2");
#endif
#ifdef __FMA__
  TREETEN_REQUIRE_FEATURE("fma");
#endif
#ifdef __BMI2__
  TREETEN_REQUIRE_FEATURE("bmi2");
#endif
#ifdef __GFNI__
  TREETEN_REQUIRE_FEATURE("gfni");
#endif
#ifdef __AVX512F__
  TREETEN_REQUIRE_FEATURE("avx512f");
#endif
#ifdef __AVX512VL__
  TREETEN_REQUIRE_FEATURE("avx512vl");
#endif
#ifdef __AVX512DQ__
  TREETEN_REQUIRE_FEATURE("avx512dq");
#endif
#ifdef __AVX512BW__
  TREETEN_REQUIRE_FEATURE("avx512bw");
#endif
#ifdef __AVX512VBMI__
  TREETEN_REQUIRE_FEATURE("avx512vbmi");
#endif
#ifdef __AVX512VBMI2__
  TREETEN_REQUIRE_FEATURE("avx512vbmi2");
#endif
}

}  // namespace
}  // namespace treeten
#endif
