#include "treeten/support/interrupt.hpp"

#include <utility>

namespace treeten {
namespace {

thread_local const std::function<void()>* current_check = nullptr;

}  // namespace

InterruptScope::InterruptScope(std::function<void()> check)
    : check_([this, own = std::move(check)] {
        own();
        if (outer_ != nullptr) (*outer_)();
      }),
      outer_(std::exchange(current_check, &check_)) {}

InterruptScope::~InterruptScope() { current_check = outer_; }

void check_for_interrupt() {
  if (current_check != nullptr) (*current_check)();
}

}  // namespace treeten
