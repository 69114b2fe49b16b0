#include "formula.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numbers>

#include <muParser.h>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

namespace treeten::hjb {

using Column = Eigen::Map<Eigen::ArrayXd>;

struct Formula::Machine {
  double time;
  const MatrixView& first;
  const MatrixView& second;
  double* stack;
  Index height = 0;

  /// Depth 0 is the top of the stack.
  Column at(Index depth) const {
    return {stack + (height - 1 - depth) * first.rows(), first.rows()};
  }

  /// Variable -1 is the time.
  Column push(Index variable) {
    ++height;
    if (variable < 0) return at(0).setConstant(time);
    return at(0) =
               variable < first.cols() ? first.col(variable) : second.col(variable - first.cols());
  }
};

namespace {

using Machine = Formula::Machine;
using Instruction = Formula::Instruction;
using treeten::detail::require;

constexpr double largest_multiplied_power = 16;

template <typename Operation>
Instruction binary(Operation operation) {
  return [operation](Machine& machine) {
    double* left = machine.at(1).data();
    const double* right = machine.at(0).data();
    for (Index i = 0, rows = machine.first.rows(); i < rows; ++i)
      left[i] = operation(left[i], right[i]);
    --machine.height;
  };
}

/// Raises the top of the stack to a power; the place above it is free to use.
void raise(Machine& machine, int power) {
  Column base = machine.at(-1);
  base = machine.at(0);
  for (int i = 1; i < power; ++i) machine.at(0) *= base;
}

Instruction call(const mu::SToken& token) {
  const mu::generic_callable_type function = token.Fun.cb;
  const int count = std::abs(token.Fun.argc);
  const bool takes_list = token.Fun.argc < 0;
  return [=](Machine& machine) {
    Column result = machine.at(count - 1);
    std::vector<double> list(takes_list ? count : 0);
    for (Index row = 0; row < result.size(); ++row) {
      for (Index i = 0; i < std::ssize(list); ++i) list[i] = machine.at(count - 1 - i)[row];
      result[row] = takes_list   ? function.call_multfun(list.data(), count)
                    : count == 1 ? function.call_fun<1>(result[row])
                                 : function.call_fun<2>(result[row], machine.at(0)[row]);
    }
    machine.height -= count - 1;
  };
}

/// `slots` is where the parser was told that the time and then the variables are.
Instruction translate(const mu::SToken& token, const double* slots) {
  const auto variable = [&] { return token.Val.ptr - slots - 1; };
  switch (token.Cmd) {
    case mu::cmVAL:
      return [value = token.Val.data2](Machine& machine) {
        ++machine.height;
        machine.at(0).setConstant(value);
      };
    case mu::cmVAR:
      return [index = variable()](Machine& machine) { machine.push(index); };
    case mu::cmVARMUL:
      return
          [index = variable(), factor = token.Val.data, shift = token.Val.data2](Machine& machine) {
            Column top = machine.push(index);
            top = top * factor + shift;
          };
    case mu::cmVARPOW2:
    case mu::cmVARPOW3:
    case mu::cmVARPOW4:
      return [index = variable(), power = 2 + token.Cmd - mu::cmVARPOW2](Machine& machine) {
        machine.push(index);
        raise(machine, power);
      };
    case mu::cmADD:
      return binary(std::plus());
    case mu::cmSUB:
      return binary(std::minus());
    case mu::cmMUL:
      return binary(std::multiplies());
    case mu::cmDIV:
      return binary(std::divides());
    case mu::cmPOW:
      return binary([](double base, double power) { return std::pow(base, power); });
    case mu::cmLE:
      return binary(std::less_equal());
    case mu::cmGE:
      return binary(std::greater_equal());
    case mu::cmLT:
      return binary(std::less());
    case mu::cmGT:
      return binary(std::greater());
    case mu::cmEQ:
      return binary(std::equal_to());
    case mu::cmNEQ:
      return binary(std::not_equal_to());
    case mu::cmLAND:
      return binary([](double left, double right) { return left != 0 && right != 0; });
    case mu::cmLOR:
      return binary([](double left, double right) { return left != 0 || right != 0; });
    // Rows differ in the branch that they take, so both are computed and then one is picked.
    case mu::cmIF:
    case mu::cmELSE:
      return [](Machine&) {};
    case mu::cmENDIF:
      return [](Machine& machine) {
        machine.at(2) = (machine.at(2) != 0).select(machine.at(1), machine.at(0));
        machine.height -= 2;
      };
    case mu::cmFUNC:
      require(token.Fun.argc != 0 && token.Fun.argc <= 2,
              "it calls a function that is not supported");
      return call(token);
    default:
      throw InputError("it holds an assignment; compare with ==");
  }
}

std::vector<Instruction> compile(const mu::ParserByteCode& code, const double* slots) {
  std::vector<Instruction> program;
  for (const mu::SToken* token = code.GetBase(); token->Cmd != mu::cmEND; ++token) {
    const double power =
        token->Cmd == mu::cmVAL && token[1].Cmd == mu::cmPOW ? token->Val.data2 : 0;
    if (power >= 1 && power <= largest_multiplied_power && power == std::floor(power)) {
      program.emplace_back([power](Machine& machine) { raise(machine, static_cast<int>(power)); });
      ++token;
    } else {
      program.push_back(translate(*token, slots));
    }
  }
  return program;
}

std::string explain(const mu::ParserError& error, const std::string& text, const Names& variables) {
  const std::size_t place = std::min<std::size_t>(std::max(error.GetPos(), 0), text.size());
  const auto in_name = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '_';
  };
  const std::string name(
      text.begin() + static_cast<Index>(place),
      std::find_if_not(text.begin() + static_cast<Index>(place), text.end(), in_name));
  std::string cause = error.GetMsg();
  // muparser's own positions count from 0.
  for (const char* tail : {" found at position", " at position", " at expression position"})
    cause = cause.substr(0, cause.find(tail));
  if (error.GetCode() == mu::ecUNASSIGNABLE_TOKEN && !name.empty()) {
    cause = fmt::format("the name '{}' is unknown; {}", name,
                        treeten::detail::suggest(name, variables));
  }
  const bool placed = error.GetPos() >= 0;
  return fmt::format("character {} of \"{:.120}\": {}", (placed ? place : text.size()) + 1, text,
                     cause);
}

}  // namespace

Formula::Formula(const std::string& text, const Names& variables, const std::string& key) {
  require(text.size() < mu::MaxLenExpression, "{} has {} characters, past the limit of {}", key,
          text.size(), mu::MaxLenExpression - 1);
  std::string spelt = text;
  for (std::size_t at = 0; (at = spelt.find("**", at)) != std::string::npos;)
    spelt.replace(at, 2, "^ ");
  std::ranges::replace_if(
      spelt, [](char letter) { return letter == '\n' || letter == '\t'; }, ' ');

  std::vector<double> slots(variables.size() + 1);
  try {
    mu::Parser parser;
    parser.DefineVar("t", slots.data());
    for (std::size_t i = 0; i < variables.size(); ++i)
      parser.DefineVar(variables[i], &slots[i + 1]);
    for (const auto& [name, value] : {std::pair{"pi", std::numbers::pi}, {"e", std::numbers::e}}) {
      if (std::ranges::find(variables, name) == variables.end()) parser.DefineConst(name, value);
    }
    parser.SetExpr(spelt);
    parser.Eval();
    require(parser.GetNumResults() == 1,
            "it has a comma outside a function call; write decimals with a point");
    program_ = compile(parser.GetByteCode(), slots.data());
    // An open conditional holds two more columns than muparser's own stack would.
    stack_depth_ = static_cast<Index>(parser.GetByteCode().GetMaxStackSize()) +
                   2 * std::ranges::count(spelt, '?') + 1;
  } catch (const mu::ParserError& error) {
    throw InputError("{}, {}", key, explain(error, text, variables));
  } catch (const InputError& error) {
    throw InputError("{}, \"{:.120}\": {}", key, text, error.what());
  }
}

void Formula::evaluate(double time, const MatrixView& first, const MatrixView& second,
                       VectorSlot out) const {
  thread_local std::vector<double> stack;
  stack.resize(std::max<std::size_t>(stack.size(), stack_depth_ * first.rows()));
  Machine machine{time, first, second, stack.data()};
  for (const Instruction& instruction : program_) instruction(machine);
  out = machine.at(0);
}

void Formula::require_name(const std::string& name, std::string_view key) {
  const auto in_name = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '_';
  };
  require(
      !name.empty() && name.size() <= 64 &&
          std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
          std::ranges::all_of(name, in_name),
      "{} has the name '{}'; a name is a letter and then up to 63 letters, digits and underscores",
      key, name);
  require(name != "t", "{} has the name 't', which is the time", key);
  require(!mu::Parser().GetFunDef().contains(name), "{} has the name '{}', which is a function",
          key, name);
}

}  // namespace treeten::hjb
