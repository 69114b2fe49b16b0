#pragma once

#include <span>
#include <string_view>

#include "treeten/support/parallel.hpp"

namespace treeten::detail {

/// Processes, called ranks, that all run the same program on the same input. They share the work of
/// sum_blocks and fill_shares, and each does everything else for itself.
class Communicator {
 public:
  virtual ~Communicator() = default;

  virtual Index rank() const = 0;
  virtual Index size() const = 0;

  virtual void send(std::span<const double> data, Index to) = 0;
  virtual void receive(std::span<double> data, Index from) = 0;
  virtual void broadcast(std::span<double> data, Index from) = 0;
  /// Rank r has the entries from bounds[r] up to bounds[r + 1]; afterwards each has all.
  virtual void exchange(std::span<double> data, std::span<const Index> bounds) = 0;
};

/// Makes the calling thread a member of a communicator while it lives. With null, the thread works
/// alone.
class Membership {
 public:
  explicit Membership(Communicator* communicator);
  Membership(const Membership&) = delete;
  Membership& operator=(const Membership&) = delete;
  ~Membership();

 private:
  Communicator* outer_;
};

/// Refuses on all ranks if the bytes differ between any two. All must call it together.
void require_same_on_all_ranks(std::string_view bytes, std::string_view what);

/// Null for a thread that works alone.
Communicator* current_communicator();

}  // namespace treeten::detail
