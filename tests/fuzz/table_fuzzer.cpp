#include "treeten/detail/user_files.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  expect(treeten::detail::parse_dataset(text, "table", {.drop_missing = true})
             .table.values.allFinite());
  const treeten::Table table = treeten::detail::parse_table(text, "table");
  expect(table.values.allFinite() && table.values.cols() == std::ssize(table.columns));
  expect(treeten::detail::parse_columns(text, "table", table.columns) == table.values);
}
