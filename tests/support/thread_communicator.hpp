#pragma once

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "treeten/detail/communicator.hpp"

namespace treeten::testing {

struct Mailboxes {
  std::mutex mutex;
  std::condition_variable arrived;
  std::map<std::pair<Index, Index>, std::deque<std::vector<double>>> letters;
};

/// Ranks as threads, so that any number of them can be tried.
class ThreadCommunicator final : public detail::Communicator {
 public:
  ThreadCommunicator(Mailboxes& post, Index rank, Index size)
      : post_(post), rank_(rank), size_(size) {}

  Index rank() const override { return rank_; }
  Index size() const override { return size_; }

  void send(std::span<const double> data, Index to) override {
    const std::scoped_lock lock(post_.mutex);
    post_.letters[{rank_, to}].emplace_back(data.begin(), data.end());
    post_.arrived.notify_all();
  }
  void receive(std::span<double> data, Index from) override {
    std::unique_lock lock(post_.mutex);
    auto& box = post_.letters[{from, rank_}];
    post_.arrived.wait(lock, [&] { return !box.empty(); });
    std::ranges::copy(box.front(), data.begin());
    box.pop_front();
  }
  void broadcast(std::span<double> data, Index from) override {
    if (from != rank_) return receive(data, from);
    for (Index to = 0; to < size_; ++to) {
      if (to != rank_) send(data, to);
    }
  }
  void exchange(std::span<double> data, std::span<const Index> bounds) override {
    for (Index from = 0; from < size_; ++from) {
      broadcast(data.subspan(bounds[from], bounds[from + 1] - bounds[from]), from);
    }
  }

 private:
  Mailboxes& post_;
  Index rank_;
  Index size_;
};

template <typename Work>
auto on_ranks(Index size, const Work& work) {
  Mailboxes post;
  std::vector<decltype(work())> results(size);
  std::vector<std::jthread> ranks;
  for (Index rank = 0; rank < size; ++rank) {
    ranks.emplace_back([&, rank] {
      ThreadCommunicator communicator(post, rank, size);
      const detail::Membership member(&communicator);
      results[rank] = work();
    });
  }
  ranks.clear();
  return results;
}

}  // namespace treeten::testing
