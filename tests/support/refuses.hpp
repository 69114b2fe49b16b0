#pragma once

#include <doctest/doctest.h>

#include "treeten/error.hpp"

/// The expression throws an InputError whose message holds the text.
#define CHECK_REFUSES(expression, text) \
  CHECK_THROWS_WITH_AS(expression, doctest::Contains(text), treeten::InputError)
