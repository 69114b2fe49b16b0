#include "treeten/site_kind.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/ranges.h>

#include "treeten/error.hpp"

namespace treeten {

using detail::require;

namespace {

/// Charges are counted in halves, and their sums must fit 32 bits.
constexpr double largest_charge = 1e5;
constexpr double largest_total_charge = 2.5e8;

bool is_whole_or_half(double value) { return std::round(2 * value) == 2 * value; }

std::int32_t halves(double value) { return static_cast<std::int32_t>(std::lround(2 * value)); }

ComplexMatrix diagonal_matrix(const std::vector<double>& values) {
  return Eigen::Map<const Vector>(values.data(), std::ssize(values)).cast<Complex>().asDiagonal();
}

void require_bits(const std::vector<int>& values, Index size, std::string_view what) {
  require(std::ssize(values) == size, "{} has {} values, for {} states", what, values.size(), size);
  require(std::ranges::all_of(values, [](int value) { return value == 0 || value == 1; }),
          "{} has the values {}; each must be 0 or 1", what, values);
}

SiteKind with_spin(const SiteKind& kind, const std::vector<double>& z, const ComplexMatrix& raise) {
  return kind.with_operator("z", diagonal_matrix(z))
      .with_operator("+", raise)
      .with_operator("-", raise.adjoint())
      .with_operator("x", 0.5 * (raise + raise.adjoint()))
      .with_operator("y", Complex(0, -0.5) * (raise - raise.adjoint()))
      .with_charge("spin", z);
}

SiteKind with_ladder(const SiteKind& kind, const std::string& name, const ComplexMatrix& lower) {
  return kind.with_operator(name, lower).with_operator(name + "+", lower.adjoint());
}

SiteKind of_particles(const std::string& species, const std::vector<double>& counts) {
  std::vector<int> odd;
  for (const double count : counts) odd.push_back(static_cast<int>(count) % 2);
  const SiteKind kind = SiteKind(std::ssize(counts))
                            .with_operator("n", diagonal_matrix(counts))
                            .with_charge("particles", counts)
                            .with_charge(species, counts)
                            .with_parity("parity", odd);
  return species == "fermions" ? kind.with_fermions(odd) : kind;
}

}  // namespace

SiteKind::SiteKind(Index size) : SiteKind(Data{size}) {
  require(size >= 1, "a site has size {}; it must be 1 or more", size);
}

SiteKind SiteKind::spin(double s) {
  require(s > 0 && s <= 500 && is_whole_or_half(s),
          "the spin is {}; it must be one of 0.5, 1, 1.5, ..., 500", s);
  const Index size = halves(s) + 1;
  std::vector<double> z;
  std::vector<int> steps;
  ComplexMatrix raise = ComplexMatrix::Zero(size, size);
  for (int i = 0; i < size; ++i) {
    const double m = z.emplace_back(s - i);
    steps.push_back(i % 2);
    if (i > 0) raise(i - 1, i) = std::sqrt(s * (s + 1) - m * (m + 1));
  }
  return with_spin(SiteKind(size), z, raise).with_parity("parity", steps);
}

SiteKind SiteKind::boson(Index levels) {
  require(levels >= 2 && levels <= 1000, "levels is {}; it must be from 2 to 1000", levels);
  std::vector<double> counts;
  ComplexMatrix lower = ComplexMatrix::Zero(levels, levels);
  for (int n = 0; n < levels; ++n) {
    counts.push_back(n);
    if (n > 0) lower(n - 1, n) = std::sqrt(n);
  }
  return with_ladder(of_particles("bosons", counts), "b", lower);
}

SiteKind SiteKind::fermion() {
  return with_ladder(of_particles("fermions", {0, 1}), "c", ComplexMatrix{{0, 1}, {0, 0}});
}

SiteKind SiteKind::electron() {
  const ComplexMatrix up{{0, 1, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 1}, {0, 0, 0, 0}};
  const ComplexMatrix down{{0, 0, 1, 0}, {0, 0, 0, -1}, {0, 0, 0, 0}, {0, 0, 0, 0}};
  const SiteKind kind = with_spin(of_particles("fermions", {0, 1, 1, 2}), {0, 0.5, -0.5, 0},
                                  up.adjoint().lazyProduct(down));
  return with_ladder(with_ladder(kind, "up", up), "down", down)
      .with_operator("n_up", diagonal_matrix({0, 1, 0, 1}))
      .with_operator("n_down", diagonal_matrix({0, 0, 1, 1}));
}

SiteKind SiteKind::with_operator(const std::string& name, const ComplexMatrix& matrix) const {
  require(matrix.rows() == size() && matrix.cols() == size(),
          "the operator '{}' is {} by {}, but the site has {} states", name, matrix.rows(),
          matrix.cols(), size());
  require(matrix.allFinite(), "the operator '{}' holds NaN or infinity", name);
  Data data = *data_;
  data.operators[name] = matrix;
  return SiteKind(std::move(data));
}

SiteKind SiteKind::with_charge(const std::string& name, const std::vector<double>& values) const {
  require(std::ssize(values) == size(), "the charge '{}' has {} values, for {} states", name,
          values.size(), size());
  for (const double value : values) {
    require(is_whole_or_half(value) && std::abs(value) <= largest_charge,
            "the charge '{}' has the value {}; each must be a whole or half number up to {}", name,
            value, largest_charge);
  }
  Data data = *data_;
  data.parities.erase(name);
  data.charges[name] = values;
  return SiteKind(std::move(data));
}

SiteKind SiteKind::with_parity(const std::string& name, const std::vector<int>& values) const {
  require_bits(values, size(), fmt::format("the parity '{}'", name));
  Data data = *data_;
  data.charges.erase(name);
  data.parities[name] = values;
  return SiteKind(std::move(data));
}

SiteKind SiteKind::with_fermions(const std::vector<int>& odd) const {
  require_bits(odd, size(), "odd");
  Data data = *data_;
  data.odd = std::ranges::count(odd, 1) > 0 ? odd : std::vector<int>();
  return SiteKind(std::move(data));
}

bool SiteKind::operator==(const SiteKind& other) const {
  return data_ == other.data_ || *data_ == *other.data_;
}

SiteKinds plain_kinds(const std::vector<Index>& sizes) { return {sizes.begin(), sizes.end()}; }

std::vector<Index> kind_sizes(const SiteKinds& kinds) {
  std::vector<Index> sizes;
  for (const SiteKind& kind : kinds) sizes.push_back(kind.size());
  return sizes;
}

SectorCharges charges_of(const Tree& tree, const SiteKinds& kinds, const Sector& sector) {
  require(std::ssize(kinds) == tree.variable_count(), "the tree has {} variables, but {} kinds",
          tree.variable_count(), kinds.size());
  std::set<std::string> numbers;
  std::set<std::string> known;
  std::vector<Charges> charges;
  for (const SiteKind& kind : kinds) {
    for (const auto& each : kind.charges()) known.insert(*numbers.insert(each.first).first);
    for (const auto& each : kind.parities()) known.insert(each.first);
    charges.emplace_back(kind.size());
  }
  Charge total;
  Index number = 0;
  Index bit = 0;
  for (const auto& [name, value] : sector) {
    require(!known.empty(),
            "the sector names '{}', but the sites have no charges; build the operator from kinds "
            "of site, not from sizes",
            name);
    require(known.contains(name), "no site has the charge '{}'; they have {}", name,
            fmt::join(known, ", "));
    const bool adds_up = numbers.contains(name);
    require(adds_up ? number < Charge::max_numbers : bit < Charge::max_parities,
            "a sector holds at most {} charges and {} parities", Charge::max_numbers,
            Charge::max_parities);
    require(adds_up || value == 0 || value == 1,
            "the sector has {} = {}; a parity is 0 for even or 1 for odd", name, value);
    require(is_whole_or_half(value) && std::abs(value) <= largest_total_charge,
            "the sector {} = {} is empty: charges are whole or half numbers", name, value);
    const auto set = [&](Charge& charge, double own) {
      if (adds_up) charge.numbers[number] = halves(own);
      if (!adds_up && own != 0) charge.parities |= std::uint64_t{1} << bit;
    };
    set(total, value);
    double reach = 0;
    for (Index site = 0; site < std::ssize(kinds); ++site) {
      const SiteKind& kind = kinds[site];
      require(!adds_up || !kind.parities().contains(name),
              "'{}' is a parity on '{}', but adds up on other sites", name, tree.names()[site]);
      if (!kind.charges().contains(name) && !kind.parities().contains(name)) continue;
      double largest = 0;
      for (Index i = 0; i < kind.size(); ++i) {
        const double own = adds_up ? kind.charges().at(name)[i] : kind.parities().at(name)[i];
        set(charges[site][i], own);
        largest = std::max(largest, std::abs(own));
      }
      reach += largest;
    }
    require(reach <= largest_total_charge, "the charge '{}' can add up to {}, past the limit of {}",
            name, reach, largest_total_charge);
    ++(adds_up ? number : bit);
  }
  Legs sites;
  for (Charges& own : charges)
    sites.push_back(Leg::with_charges(std::move(own), tree.names()[sites.size()]));
  return {std::move(sites), total};
}

std::string to_string(const Sector& sector) {
  Names parts;
  for (const auto& [name, value] : sector) parts.push_back(fmt::format("{} = {}", name, value));
  return fmt::format("{}", fmt::join(parts, ", "));
}

}  // namespace treeten
