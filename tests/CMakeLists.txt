find_package(doctest 2.4 REQUIRED)
add_library(test_main OBJECT support/main.cpp)
target_link_libraries(test_main PUBLIC doctest::doctest)
target_include_directories(test_main PUBLIC .)
# The work is in the libraries; optimising the assertions would only slow the build.
target_compile_options(test_main PUBLIC -O0)

function(treeten_suite name)
  add_executable(${name}_tests)
  treeten_sources(${name}_tests ${name}/*.cpp)
  target_link_libraries(${name}_tests PRIVATE test_main ${ARGN})
  add_test(NAME ${name} COMMAND ${name}_tests)
endfunction()
treeten_suite(core treeten::core)
treeten_suite(networks treeten::networks)
treeten_suite(algorithms treeten::algorithms)
treeten_suite(toolbox treeten::command)
treeten_suite(host treeten::command)
treeten_suite(hjb treeten::hjb treeten::command)
add_dependencies(toolbox_tests treeten_toolbox)
add_dependencies(hjb_tests treeten_hjb)
target_compile_definitions(hjb_tests PRIVATE
  TREETEN_EXAMPLES="${PROJECT_SOURCE_DIR}/docs/examples"
  TREETEN_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures")

# Plugins for the loader's tests: two of one name, and one from another interface version.
foreach(variant IN ITEMS greeter namesake future)
  add_library(${variant}_plugin MODULE)
  treeten_sources(${variant}_plugin plugins/greeter.cpp)
  target_link_libraries(${variant}_plugin PRIVATE treeten::host)
  target_compile_options(${variant}_plugin PRIVATE -O0)
  set_target_properties(${variant}_plugin
    PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test_plugins/${variant})
  add_dependencies(host_tests ${variant}_plugin)
  string(TOUPPER ${variant} macro)
  target_compile_definitions(host_tests PRIVATE ${macro}_PLUGIN="$<TARGET_FILE:${variant}_plugin>")
endforeach()
target_compile_definitions(future_plugin PRIVATE VERSIONS_AHEAD=1)

if(TREETEN_MPI AND MPI_CXX_FOUND)
  add_test(NAME ranks COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/ranks.sh $<TARGET_FILE:treeten>)
endif()

# ./run fuzz builds these, with Clang.
foreach(parser IN ITEMS einsum formula newick npy table)
  add_executable(${parser}_fuzzer EXCLUDE_FROM_ALL)
  treeten_sources(${parser}_fuzzer fuzz/${parser}_fuzzer.cpp)
  target_link_libraries(${parser}_fuzzer PRIVATE treeten::hjb -fsanitize=fuzzer)
endforeach()

# ./run packages builds these examples outside the tree; the targets only show them to the linter.
foreach(example IN ITEMS own_model own_algorithm own_value)
  add_library(${example}_sources OBJECT EXCLUDE_FROM_ALL)
  treeten_sources(${example}_sources ../docs/examples/${example}/*.cpp)
  target_link_libraries(${example}_sources PRIVATE treeten::hjb)
endforeach()

# Each benchmark and example is one file, and each example checks its own result.
file(GLOB benchmarks CONFIGURE_DEPENDS benchmarks/*_bench.cpp)
file(GLOB examples CONFIGURE_DEPENDS ../docs/examples/*.cpp)
foreach(source IN LISTS benchmarks examples)
  cmake_path(GET source STEM name)
  add_executable(${name})
  treeten_sources(${name} ${source})
  target_link_libraries(${name} PRIVATE treeten::algorithms)
  if(source IN_LIST examples)
    target_compile_options(${name} PRIVATE -O0)
    add_test(NAME ${name} COMMAND ${name})
  else()
    set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL ON)
    target_include_directories(${name} PRIVATE .)
    target_link_libraries(${name} PRIVATE treeten::hjb)
  endif()
endforeach()
