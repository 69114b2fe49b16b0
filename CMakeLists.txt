cmake_minimum_required(VERSION 3.22)
project(treeten VERSION 0.1.0 LANGUAGES CXX DESCRIPTION "Tensor networks on graphs")

option(TREETEN_NATIVE "Use every vector instruction of the building machine" ON)
option(TREETEN_MPI "Let the command share its work under mpirun, if MPI is found" ON)
option(TREETEN_TESTS "Build the tests, benchmarks and examples" ${PROJECT_IS_TOP_LEVEL})
option(TREETEN_PYTHON "Build the Python module; pip turns this on" OFF)
option(TREETEN_UNITY "Compile files in batches, which halves a first build" ON)
option(TREETEN_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_UNITY_BUILD ${TREETEN_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 20 CACHE STRING "Files per batch; 0 for a whole target")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(CMAKE_LINK_DEPENDS_NO_SHARED ON)

# On Debian, ./run deps installs all of these.
find_package(Boost 1.74 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt 9 REQUIRED)
find_package(OpenMP REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(tomlplusplus 3.3 REQUIRED)
find_package(ICU 66 REQUIRED COMPONENTS uc i18n)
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

# For code that only passes work on to the libraries, where optimising would just slow the build.
function(treeten_cold target)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-Og>)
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
    PROPERTIES EXPORT_NAME ${name} INSTALL_RPATH "$ORIGIN")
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
  PUBLIC treeten::core PRIVATE Boost::headers nlohmann_json::nlohmann_json PkgConfig::libzip)
treeten_layer(algorithms algorithms PUBLIC treeten::networks)
treeten_layer(host plugins/host
  PUBLIC treeten::algorithms PRIVATE ICU::uc ICU::i18n ${CMAKE_DL_LIBS})
treeten_layer(control plugins/hjb PUBLIC treeten::host
  PRIVATE Boost::headers ICU::uc nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus)
add_library(treeten::hjb ALIAS treeten_control)
set_target_properties(treeten_control PROPERTIES EXPORT_NAME hjb)
# In its larger batches, GCC's time for templates grows faster than the code.
if(CMAKE_UNITY_BUILD_BATCH_SIZE GREATER 12)
  set_target_properties(treeten_control PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
endif()
# GCC 12 misreads how Eigen copies a list of rows.
target_compile_options(treeten_control PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-free-nonheap-object>)

treeten_layer(command plugins/host/command PUBLIC treeten::host PRIVATE CLI11::CLI11)
treeten_cold(treeten_command)
target_compile_definitions(treeten_command PRIVATE TREETEN_VERSION="${PROJECT_VERSION}")

# The command links no plugin. It finds them in the folder treeten beside the host library.
add_executable(treeten)
add_executable(treeten::treeten ALIAS treeten)
treeten_sources(treeten plugins/host/command/main.cpp)
target_link_libraries(treeten PRIVATE treeten::command)
if(TREETEN_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
if(TREETEN_MPI AND MPI_CXX_FOUND)
  treeten_sources(treeten plugins/host/command/ranks.cpp)
  target_compile_definitions(treeten PRIVATE TREETEN_MPI)
  target_link_libraries(treeten PRIVATE MPI::MPI_CXX)
endif()

function(treeten_plugin name folder)
  add_library(treeten_${name} MODULE)
  treeten_sources(treeten_${name} ${folder}/*.cpp)
  treeten_cold(treeten_${name})
  target_link_libraries(treeten_${name} PRIVATE ${ARGN})
  set_target_properties(treeten_${name} PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/treeten INSTALL_RPATH "$ORIGIN/..")
  add_dependencies(treeten treeten_${name})
  install(TARGETS treeten_${name} DESTINATION ${CMAKE_INSTALL_LIBDIR}/treeten)
endfunction()
treeten_plugin(toolbox plugins/toolbox/src treeten::host)
treeten_plugin(hjb plugins/hjb/commands treeten::hjb)

# The installed tree refers to its own parts by relative paths, so it can be moved.
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(treeten PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
install(TARGETS treeten treeten_core treeten_networks treeten_algorithms treeten_host
  treeten_control treeten_command EXPORT treeten INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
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
install(FILES LICENSE TYPE DOC)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_folder})

if(PROJECT_IS_TOP_LEVEL AND NOT TREETEN_PYTHON)
  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The treeten developers")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev (>= 3.4), libfmt-dev (>= 9)")
  include(CPack)
endif()

if(TREETEN_PYTHON)
  add_subdirectory(plugins/python)
endif()
if(TREETEN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
