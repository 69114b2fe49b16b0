#pragma once

namespace treeten {

/// Sets how many threads treeten uses; 0 restores OpenMP's default. Results do not depend on it.
void set_thread_count(int count);
int thread_count();

}  // namespace treeten
