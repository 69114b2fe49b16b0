#include "treeten/hjb/models.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  using namespace treeten;
  const auto model =
      hjb::make_model(hjb::Expressions{{"x", "y"}, {"u"}, {std::string(text), "0"}, "0", "0"});
  const Matrix states = Matrix::Constant(2, 2, 0.5);
  Matrix drift(2, 2);
  model->drift(0.25, states, states.leftCols(1), drift);
  expect(drift(0, 1) == 0 && std::isnan(drift(0, 0)) == std::isnan(drift(1, 0)));
}
