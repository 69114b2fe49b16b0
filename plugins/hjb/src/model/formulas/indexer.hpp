#pragma once

#include <map>
#include <string>
#include <vector>

#include "treeten/array.hpp"
#include "treeten/hjb/models.hpp"

namespace treeten::hjb {

/// The values of indices such as i.
using Bindings = std::map<std::string, Index, std::less<>>;

/// Writes out formulas with vectors, indices and ranges as plain ones: x[2] becomes x2, and
/// sum(i = 1..2, x[i]) becomes sum(x1, x2). `key` names a formula in errors.
class Indexer {
 public:
  /// Over all formulas of a file.
  static constexpr std::size_t max_characters = 50'000'000;

  /// What lies past a vector's ends: an error, its other end, zero, or the end itself.
  enum class Neighbours { none, periodic, zero, free };

  /// One name of a declaration, and the indices i and j that it has there.
  struct Component {
    std::string name;
    Bindings indices;
  };

  /// `name` may have indices, as "gap[i]" does.
  void add_parameter(const std::string& name, std::string text);
  /// The entries are formulas, row after row.
  void add_array(const std::string& name, Shape shape, Names entries);
  /// Declares "x[n]" or "x[m, n]" as a vector. Any other name is its own only component.
  std::vector<Component> declare(const std::string& text, std::string_view key);
  void set_neighbours(const std::string& name, Neighbours kind) {
    arrays_.at(name).neighbours = kind;
  }

  Names vector_names() const;
  /// The components of a vector, or else the name itself.
  Names components(const std::string& name) const;

  std::string expanded(std::string_view text, std::string_view key, const Bindings& indices) const;
  /// Of a formula in numbers, indices and such parameters.
  double constant(std::string_view text, std::string_view key, const Bindings& indices) const;
  /// The indices with each further one of a range such as "i = 1..n".
  std::vector<Bindings> range(std::string_view text, std::string_view key,
                              const Bindings& indices) const;

 private:
  struct Entries {
    Shape shape;
    Names texts;
    bool are_names = false;
    Neighbours neighbours = Neighbours::none;
  };
  struct Family {
    Names indices;
    std::string text;
  };

  Index whole_number(std::string_view text, std::string_view key, const Bindings& indices) const;
  std::string entry(const Entries& entries, Index position, std::string_view key) const;
  std::string element(std::string_view name, const std::vector<std::string_view>& places,
                      std::string_view key, const Bindings& indices) const;
  std::string reduction(std::string_view name, const std::vector<std::string_view>& arguments,
                        std::string_view key, const Bindings& indices) const;
  void require_new(const std::string& name, std::string_view key) const;

  std::map<std::string, std::string, std::less<>> scalars_;
  std::map<std::string, Entries, std::less<>> arrays_;
  std::map<std::string, Family, std::less<>> families_;
  mutable std::map<std::string, double, std::less<>> constants_;
  mutable std::size_t characters_ = 0;
  mutable Index depth_ = 0;
};

}  // namespace treeten::hjb
