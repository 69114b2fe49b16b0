#include <iostream>

#include "treeten/command.hpp"

int main(int argc, char** argv) {
  return treeten::run_command_line({argv + 1, argv + argc}, std::cout, std::cerr);
}
