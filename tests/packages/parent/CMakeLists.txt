# A user's project that builds treeten as a part of itself.
cmake_minimum_required(VERSION 3.22)
project(parent LANGUAGES CXX)

if(TREETEN_URL)
  include(FetchContent)
  FetchContent_Declare(treeten GIT_REPOSITORY ${TREETEN_URL} GIT_TAG main
    # The rest only lets ccache know the objects of an earlier build.
    PATCH_COMMAND ${CMAKE_COMMAND} -E make_directory build
    SOURCE_DIR ${PROJECT_SOURCE_DIR}/treeten BINARY_DIR ${PROJECT_SOURCE_DIR}/treeten/build)
  FetchContent_MakeAvailable(treeten)
else()
  add_subdirectory(treeten ${PROJECT_SOURCE_DIR}/treeten/build)
endif()

add_executable(solve_cart treeten/docs/examples/own_model/solve_cart.cpp)
target_link_libraries(solve_cart PRIVATE treeten::hjb)
