cmake_minimum_required(VERSION 3.22)
project(treeten VERSION 0.1.0 LANGUAGES CXX DESCRIPTION "Tensor networks on graphs")

option(TREETEN_NATIVE "Use every vector instruction of the building machine" ON)
option(TREETEN_TESTS "Build the tests, benchmarks and examples" ${PROJECT_IS_TOP_LEVEL})
option(TREETEN_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(CMAKE_LINK_DEPENDS_NO_SHARED ON)

find_package(Boost 1.74 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt 9 REQUIRED)
find_package(OpenMP REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(tomlplusplus 3.3 REQUIRED)
find_package(muparser 2.3.3 REQUIRED)
# Debian's CMake package for libzip insists on command-line tools that the library does not need.
find_package(PkgConfig REQUIRED)
pkg_check_modules(libzip REQUIRED IMPORTED_TARGET libzip)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

# Adds the sources that match the patterns to a target, with the project's warnings and tuning.
function(treeten_sources target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  target_sources(${target} PRIVATE ${sources})
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
    # Designated initialisers leave the other options at their defaults on purpose.
    -Wno-missing-field-initializers
    # GCC 12 reports its own AVX-512 headers.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>
    $<$<BOOL:${TREETEN_WERROR}>:-Werror>
    $<$<BOOL:${TREETEN_NATIVE}>:-march=native>
    -ffp-contract=fast -fno-math-errno)
  # A tuned library must call its own copies of Eigen's templates, not those of a plain program.
  set_target_properties(${target} PROPERTIES VISIBILITY_INLINES_HIDDEN ON)
  target_link_options(${target} PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-Bsymbolic-functions>)
endfunction()

# A layer sees the headers of the layers that it links and no others, which enforces the design.
function(treeten_layer name folder)
  add_library(treeten_${name} SHARED)
  add_library(treeten::${name} ALIAS treeten_${name})
  treeten_sources(treeten_${name} ${folder}/src/*.cpp)
  target_include_directories(treeten_${name}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${folder}/include>)
  target_link_libraries(treeten_${name} ${ARGN})
  set_target_properties(treeten_${name}
    PROPERTIES EXPORT_NAME ${name} INSTALL_RPATH "$ORIGIN;$ORIGIN/..")
  if(EXISTS ${PROJECT_SOURCE_DIR}/${folder}/include)
    install(DIRECTORY ${folder}/include/ TYPE INCLUDE PATTERN detail EXCLUDE)
  endif()
endfunction()

treeten_layer(core core PUBLIC Eigen3::Eigen fmt::fmt PRIVATE Boost::headers OpenMP::OpenMP_CXX)
target_compile_features(treeten_core PUBLIC cxx_std_20)
target_include_directories(treeten_core SYSTEM PRIVATE ${RANDOM123_INCLUDE_DIR})
# Eigen's alignment follows the vector flags unless it is pinned. Its own threads would make
# results depend on the thread count.
target_compile_definitions(treeten_core
  PUBLIC EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=64 PRIVATE EIGEN_DONT_PARALLELIZE)

treeten_layer(networks networks
  PUBLIC treeten::core PRIVATE nlohmann_json::nlohmann_json PkgConfig::libzip)
treeten_layer(algorithms algorithms PUBLIC treeten::networks)
treeten_layer(host plugins/host PUBLIC treeten::algorithms PRIVATE CLI11::CLI11 ${CMAKE_DL_LIBS})
target_compile_definitions(treeten_host PRIVATE TREETEN_VERSION="${PROJECT_VERSION}")

# The command links no plugin. It finds them in the folder treeten beside the host library.
add_executable(treeten)
treeten_sources(treeten plugins/host/command/main.cpp)
target_link_libraries(treeten PRIVATE treeten::host)

function(treeten_plugin name)
  treeten_layer(${name} plugins/${name} PUBLIC treeten::host ${ARGN})
  set_target_properties(treeten_${name}
    PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/treeten)
  add_dependencies(treeten treeten_${name})
endfunction()
treeten_plugin(toolbox)
treeten_plugin(hjb
  PRIVATE nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus muparser::muparser)

# The installed tree refers to its own parts by relative paths, so it can be moved.
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(treeten PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
install(TARGETS treeten treeten_core treeten_networks treeten_algorithms treeten_host
  EXPORT treeten INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS treeten_hjb EXPORT treeten DESTINATION ${CMAKE_INSTALL_LIBDIR}/treeten)
install(TARGETS treeten_toolbox DESTINATION ${CMAKE_INSTALL_LIBDIR}/treeten)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/treeten)
install(EXPORT treeten NAMESPACE treeten:: FILE treetenTargets.cmake DESTINATION ${package_folder})
file(WRITE ${PROJECT_BINARY_DIR}/package/treetenConfig.cmake [[
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 3.4 NO_MODULE)
find_dependency(fmt 9)
include(${CMAKE_CURRENT_LIST_DIR}/treetenTargets.cmake)
]])
write_basic_package_version_file(${PROJECT_BINARY_DIR}/package/treetenConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_folder})

if(TREETEN_TESTS)
  enable_testing()
  find_package(doctest 2.4 REQUIRED)
  add_library(test_main OBJECT tests/support/main.cpp)
  target_link_libraries(test_main PUBLIC doctest::doctest)
  target_include_directories(test_main PUBLIC tests)

  function(treeten_suite name)
    add_executable(${name}_tests)
    treeten_sources(${name}_tests tests/${name}/*.cpp)
    target_link_libraries(${name}_tests PRIVATE test_main ${ARGN})
    # The work is in the libraries; optimising the assertions would only slow the build.
    target_compile_options(${name}_tests PRIVATE -O1)
    add_test(NAME ${name} COMMAND ${name}_tests)
  endfunction()
  treeten_suite(core treeten::core)
  treeten_suite(networks treeten::networks)
  treeten_suite(algorithms treeten::algorithms)
  treeten_suite(toolbox treeten::host)
  treeten_suite(host treeten::host)
  treeten_suite(hjb treeten::hjb)
  add_dependencies(toolbox_tests treeten_toolbox)
  target_compile_definitions(hjb_tests PRIVATE TREETEN_EXAMPLES="${PROJECT_SOURCE_DIR}/docs/examples")

  # Plugins for the loader's tests: two of one name, and one from another interface version.
  foreach(variant IN ITEMS greeter namesake future)
    add_library(${variant}_plugin MODULE)
    treeten_sources(${variant}_plugin tests/plugins/greeter.cpp)
    target_link_libraries(${variant}_plugin PRIVATE treeten::host)
    set_target_properties(${variant}_plugin
      PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test_plugins/${variant})
    add_dependencies(host_tests ${variant}_plugin)
    string(TOUPPER ${variant} macro)
    target_compile_definitions(host_tests PRIVATE ${macro}_PLUGIN="$<TARGET_FILE:${variant}_plugin>")
  endforeach()
  target_compile_definitions(future_plugin PRIVATE VERSIONS_AHEAD=1)

  add_test(NAME installed_package
    COMMAND ${PROJECT_SOURCE_DIR}/tests/install/own_model.sh ${PROJECT_BINARY_DIR})
  # That test builds the example outside the tree; this target only shows it to the linter.
  add_library(own_model_sources OBJECT EXCLUDE_FROM_ALL)
  treeten_sources(own_model_sources docs/examples/own_model/*.cpp)
  target_link_libraries(own_model_sources PRIVATE treeten::hjb)

  # Each benchmark and example is one file, and each example checks its own result.
  file(GLOB benchmarks CONFIGURE_DEPENDS tests/benchmarks/*_bench.cpp)
  file(GLOB examples CONFIGURE_DEPENDS docs/examples/*.cpp)
  foreach(source IN LISTS benchmarks examples)
    cmake_path(GET source STEM name)
    add_executable(${name})
    treeten_sources(${name} ${source})
    target_link_libraries(${name} PRIVATE treeten::algorithms)
    if(source IN_LIST examples)
      add_test(NAME ${name} COMMAND ${name})
    else()
      target_include_directories(${name} PRIVATE tests)
      target_link_libraries(${name} PRIVATE treeten::hjb)
    endif()
  endforeach()
endif()
