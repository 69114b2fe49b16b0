#pragma once

#include <map>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "treeten/leg.hpp"
#include "treeten/tree.hpp"

namespace treeten {

/// A kind of site: its states, its operators by name, and what may be conserved. It is immutable
/// and cheap to copy.
class SiteKind {
 public:
  /// Nothing but a number of states.
  explicit SiteKind(Index size);

  /// States from z = s down to -s. Operators x, y, z, + and -. Charges "spin", the total of z, and
  /// "parity", that of the steps down.
  static SiteKind spin(double s);
  /// Operators b, b+ and n. Charges "particles", "bosons" and "parity".
  static SiteKind boson(Index levels);
  /// Empty and full. Operators c, c+ and n. Charges "particles", "fermions" and "parity".
  static SiteKind fermion();
  /// Empty, up, down, and up+ down+ on the empty state. Operators up, up+, down, down+, n_up,
  /// n_down, n and those of a spin. The charges of a fermion, and "spin".
  static SiteKind electron();

  /// Each gives a copy with one more of these, or with another under that name.
  SiteKind with_operator(const std::string& name, const ComplexMatrix& matrix) const;
  /// A whole or half number per state, which adds up over the sites.
  SiteKind with_charge(const std::string& name, const std::vector<double>& values) const;
  /// 0 or 1 per state, which adds up modulo 2.
  SiteKind with_parity(const std::string& name, const std::vector<int>& values) const;
  /// 1 for each state with an odd number of fermions. Matrices that change this anticommute with
  /// those of other sites.
  SiteKind with_fermions(const std::vector<int>& odd) const;

  Index size() const { return data_->size; }
  const std::map<std::string, ComplexMatrix>& operators() const { return data_->operators; }
  const std::map<std::string, std::vector<double>>& charges() const { return data_->charges; }
  const std::map<std::string, std::vector<int>>& parities() const { return data_->parities; }
  /// Empty if it holds no fermions.
  const std::vector<int>& odd() const { return data_->odd; }

  bool operator==(const SiteKind& other) const;

 private:
  struct Data {
    Index size = 0;
    std::map<std::string, ComplexMatrix> operators;
    std::map<std::string, std::vector<double>> charges;
    std::map<std::string, std::vector<int>> parities;
    std::vector<int> odd;

    bool operator==(const Data&) const = default;
  };

  explicit SiteKind(Data data) : data_(std::make_shared<const Data>(std::move(data))) {}

  std::shared_ptr<const Data> data_;
};

/// One for each variable of a tree.
using SiteKinds = std::vector<SiteKind>;
SiteKinds plain_kinds(const std::vector<Index>& sizes);
std::vector<Index> kind_sizes(const SiteKinds& kinds);

/// An operator on one site by its name, or a matrix on one or more. Its rows and columns are
/// row-major over these sites, and fermions are created in this order.
struct SiteFactor {
  Names sites;
  std::variant<std::string, ComplexMatrix> what;
};

/// In the order written, so the last factor acts first. A site may come more than once.
using SiteProduct = std::vector<SiteFactor>;

struct OrderedTerm {
  Complex weight = 1;
  SiteProduct factors;
};

/// The totals of some charges, by name. A site that lacks a charge adds nothing to it.
using Sector = std::map<std::string, double>;

/// A sector as block-sparse tensors know it.
struct SectorCharges {
  Legs sites;
  Charge total;
};
SectorCharges charges_of(const Tree& tree, const SiteKinds& kinds, const Sector& sector);

/// As in "particles = 6, spin = 0".
std::string to_string(const Sector& sector);

}  // namespace treeten
