cmake_minimum_required(VERSION 3.22)
project(own_value LANGUAGES CXX)
find_package(treeten 0.1 REQUIRED)

add_executable(bumps bumps.cpp)
target_link_libraries(bumps PRIVATE treeten::hjb)
