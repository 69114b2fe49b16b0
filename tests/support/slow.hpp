#pragma once

#include <doctest/doctest.h>

/// A test that would take many seconds under the sanitizers, which therefore skip it.
#define SLOW_TEST_CASE(name) TEST_CASE((name)*doctest::test_suite("slow"))
