#include "ranks.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <iostream>
#include <sstream>
#include <thread>
#include <utility>

#include <mpi.h>

#include "treeten/command.hpp"
#include "treeten/detail/communicator.hpp"

namespace treeten {
namespace {

/// How long a rank that has failed waits for the others to fail in the same way.
constexpr double patience_seconds = 3;

int as_int(std::integral auto number) {
  if (std::in_range<int>(number)) return static_cast<int>(number);
  throw ComputationError("{} numbers are too many for one message between ranks", number);
}

class MpiCommunicator final : public detail::Communicator {
 public:
  MpiCommunicator() {
    MPI_Comm_dup(MPI_COMM_WORLD, &ranks_);
    MPI_Comm_rank(ranks_, &rank_);
    MPI_Comm_size(ranks_, &size_);
  }

  Index rank() const override { return rank_; }
  Index size() const override { return size_; }

  void send(std::span<const double> data, Index to) override {
    MPI_Send(data.data(), as_int(data.size()), MPI_DOUBLE, as_int(to), 0, ranks_);
  }
  void receive(std::span<double> data, Index from) override {
    MPI_Recv(data.data(), as_int(data.size()), MPI_DOUBLE, as_int(from), 0, ranks_,
             MPI_STATUS_IGNORE);
  }
  void broadcast(std::span<double> data, Index from) override {
    MPI_Bcast(data.data(), as_int(data.size()), MPI_DOUBLE, as_int(from), ranks_);
  }
  void exchange(std::span<double> data, std::span<const Index> bounds) override {
    std::vector<int> counts;
    std::vector<int> offsets;
    for (int rank = 0; rank < size_; ++rank) {
      offsets.push_back(as_int(bounds[rank]));
      counts.push_back(as_int(bounds[rank + 1] - bounds[rank]));
    }
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, data.data(), counts.data(), offsets.data(),
                   MPI_DOUBLE, ranks_);
  }

 private:
  MPI_Comm ranks_{};
  int rank_ = 0;
  int size_ = 1;
};

/// Tells every rank each one's exit code. A rank that has failed gives up if the others work on.
bool gather_codes(const int& code, std::vector<int>& codes) {
  MPI_Request request{};
  MPI_Iallgather(&code, 1, MPI_INT, codes.data(), 1, MPI_INT, MPI_COMM_WORLD, &request);
  const double deadline = MPI_Wtime() + patience_seconds;
  for (int done = 0; code == 0 || MPI_Wtime() < deadline;) {
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (done != 0) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return false;
}

const char* launch_fault(int thread_level, Index size) {
  if (thread_level < MPI_THREAD_FUNNELED)
    return "this MPI allows no threads beside its own; use another build of it";
  for (const char* name : {"PMIX_RANK", "PMI_RANK"}) {
    const char* rank = std::getenv(name);
    if (size == 1 && rank != nullptr && std::string_view(rank) != "0")
      return "a launcher started several ranks, but MPI sees one; use the mpirun of treeten's own "
             "MPI";
  }
  return nullptr;
}

}  // namespace

int run_on_ranks(const std::vector<std::string>& arguments) {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MpiCommunicator communicator;
  if (const char* fault = launch_fault(provided, communicator.size())) {
    std::cerr << "error: " << fault << '\n';
    MPI_Finalize();
    return 2;
  }
  const detail::Membership member(&communicator);
  std::ostringstream unheard;
  const bool leads = is_leader();
  const int code =
      run_command_line(arguments, leads ? std::cout : unheard, leads ? std::cerr : unheard);

  std::vector<int> codes(communicator.size());
  const bool all_ended = gather_codes(code, codes);
  if (!leads && code != 0 && !(all_ended && codes[0] == code)) {
    const std::string text = '\n' + unheard.str();
    std::cerr << fmt::format("rank {}: {}", communicator.rank(),
                             text.substr(text.rfind("\nerror: ") + 1));
  }
  if (!all_ended) MPI_Abort(MPI_COMM_WORLD, code);
  MPI_Finalize();
  return std::ranges::max(codes);
}

}  // namespace treeten
