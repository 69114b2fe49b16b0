cmake_minimum_required(VERSION 3.22)
project(own_model LANGUAGES CXX)
find_package(treeten 0.1 REQUIRED)

# The model as a plugin for the treeten command.
add_library(cart MODULE plugin.cpp)
target_link_libraries(cart PRIVATE treeten::hjb)

# The same model in a program of its own.
add_executable(solve_cart solve_cart.cpp)
target_link_libraries(solve_cart PRIVATE treeten::hjb)
