#pragma once

#include "treeten/density.hpp"
#include "treeten/detail/model_bytes.hpp"
#include "treeten/network_file.hpp"

#include "bindings.hpp"

// A pickle holds the bytes of a model file, so it opens wherever that file would.
namespace treeten::python {

using Summary = std::map<std::string, std::variant<Index, double, std::string>>;

/// A model, with the figures of how it was found.
template <typename Model>
struct Summarised : Model {
  Summary summary;
};

inline nb::bytes pickled(const TreeFunction& f, ModelKind kind = ModelKind::function) {
  const std::string bytes = detail::model_bytes(f, kind);
  return nb::bytes(bytes.data(), bytes.size());
}
inline nb::bytes pickled(const Density& density) {
  return pickled(density.function(), ModelKind::density);
}

template <typename Model>
constexpr bool is_plain =
    std::is_same_v<Model, TreeNetwork> || std::is_same_v<Model, NetworkOperator>;

template <typename Model>
requires is_plain<Model> nb::bytes pickled(const Model& model) {
  const std::string bytes = detail::model_bytes(model);
  return nb::bytes(bytes.data(), bytes.size());
}

template <typename Model>
Model unpickled(const nb::bytes& bytes) {
  if constexpr (is_plain<Model>) {
    return std::get<Model>(detail::parse_any_model({bytes.c_str(), bytes.size()}));
  } else {
    return Model(detail::parse_model({bytes.c_str(), bytes.size()}).function);
  }
}

template <typename Model>
void bind_storage(nb::class_<Model>& type) {
  type.def(
          "save", [](const Model& model, const std::filesystem::path& path) { save(model, path); },
          "path"_a, "Writes an .npz model file, whole or not at all.")
      .def("__getstate__", [](const Model& model) { return pickled(model); })
      .def("__setstate__", [](Model& model, const nb::bytes& bytes) {
        new (&model) Model(unpickled<Model>(bytes));
      });
}

template <typename Model>
void bind_summarised(nb::module_& module, const char* name, const char* doc) {
  using Result = Summarised<Model>;
  using State = std::pair<nb::bytes, Summary>;
  nb::class_<Result, Model>(module, name, doc)
      .def_ro("summary", &Result::summary, "Errors, counts and the reason for stopping, by name.")
      .def("__getstate__",
           [](const Result& result) {
             return State(pickled(static_cast<const Model&>(result)), result.summary);
           })
      .def("__setstate__", [](Result& result, const State& state) {
        new (&result) Result{unpickled<Model>(state.first), state.second};
      });
}

}  // namespace treeten::python
