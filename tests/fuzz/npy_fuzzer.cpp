#include "treeten/support/npy.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  const treeten::Array array = treeten::parse_npy(text);
  expect(treeten::parse_npy(treeten::to_npy(array)).shape() == array.shape());
}
