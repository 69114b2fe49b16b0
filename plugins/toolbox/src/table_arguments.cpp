#include "table_arguments.hpp"

namespace treeten::toolbox {

std::vector<Parameter> TableArguments::parameters(const std::string& name,
                                                  std::vector<Parameter> own) {
  own.insert(own.begin(), {name, &path_, "A table with a sample per row, or - for standard input",
                           Parameter::Presence::required});
  own.push_back({"--ignore", &options_.ignore, "A column to leave out; may be repeated"});
  own.push_back({"--drop-missing", &options_.drop_missing, "Leave out the rows with gaps"});
  return own;
}

detail::DistributedDataset TableArguments::read(const CommandContext& context) const {
  detail::DistributedDataset data = detail::read_distributed_dataset(path_, options_);
  if (const Index dropped = data.outline.dropped_rows; dropped > 0) {
    context.warn(fmt::format("{} of {} rows have gaps and were left out", dropped,
                             dropped + data.values.rows()));
  }
  return data;
}

}  // namespace treeten::toolbox
