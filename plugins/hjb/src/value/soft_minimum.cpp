#include "soft_minimum.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "soft_messages.hpp"

namespace treeten::hjb {

Matrix SoftMinimum::scaled(const MatrixView& states) const {
  return (states.rowwise() - centres.transpose()) * widths.cwiseInverse().asDiagonal();
}

Vector SoftMinimum::evaluate(const MatrixView& states, Matrix* gradient) const {
  using Messages = SoftMessages<double>;
  thread_local Messages messages;
  messages.look_at(*this);
  Vector values(states.rows());
  Messages::Strip strip = Messages::Strip::Zero(Messages::rows, states.cols());
  for (Index first = 0; first < states.rows(); first += Messages::rows) {
    const Index count = std::min(Messages::rows, states.rows() - first);
    strip.topRows(count) = scaled(states.middleRows(first, count));
    values.segment(first, count) = heat * messages.up(strip).head(count);
    if (gradient == nullptr) continue;
    messages.down();
    gradient->middleRows(first, count) +=
        messages.slopes(strip).topRows(count) * (heat * widths.cwiseInverse()).asDiagonal();
  }
  return values;
}

void SoftMinimum::record(ValueRecord& record) const {
  Matrix places(centres.size(), 2);
  for (Index i = 0; i < places.rows(); ++i)
    places.row(i) << static_cast<double>(nodes[i].first), static_cast<double>(nodes[i].second);
  record.set("soft_nodes", places);
  record.set("soft_centres", centres);
  record.set("soft_widths", widths);
  record.set("soft_energies", energies);
  record.set("soft_links", links.transpose());
  record.set("soft_heat", Vector::Constant(1, heat));
}

SoftMinimum SoftMinimum::load(const ValueRecord& record, Index states) {
  const auto expect = [](bool holds) {
    treeten::detail::require(holds, "its soft minimum does not fit the problem");
  };
  SoftMinimum found{.centres = record.vector("soft_centres", states),
                    .widths = record.vector("soft_widths", states),
                    .energies = record.matrix("soft_energies", terms),
                    .heat = record.vector("soft_heat", 1)[0]};
  found.links = record.matrix("soft_links", found.energies.cols()).transpose();
  const Matrix places = record.matrix("soft_nodes", states);
  expect(found.rank() > 0 && found.links.cols() == found.rank() * states && found.heat > 0 &&
         found.widths.minCoeff() > 0 && places.cols() == 2 && places.minCoeff() >= 0 &&
         places.maxCoeff() < static_cast<double>(states));
  std::vector<bool> is_placed(states);
  for (const auto& place : places.rowwise()) {
    const auto state = static_cast<Index>(place[0]);
    const auto parent = static_cast<Index>(place[1]);
    expect(!is_placed[state] && (found.nodes.empty() ? parent == state : is_placed[parent]));
    is_placed[state] = true;
    found.nodes.emplace_back(state, parent);
  }
  return found;
}

}  // namespace treeten::hjb
