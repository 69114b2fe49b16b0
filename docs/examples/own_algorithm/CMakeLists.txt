cmake_minimum_required(VERSION 3.22)
project(own_algorithm LANGUAGES CXX)
find_package(treeten 0.1 REQUIRED)

add_executable(dmrg dmrg.cpp)
target_link_libraries(dmrg PRIVATE treeten::algorithms)
