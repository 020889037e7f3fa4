# installation.py builds this when Gazebo is first asked for, so that the package itself builds without Gazebo.
cmake_minimum_required(VERSION 3.20)
project(gdmp_lock_step C CXX)

find_package(gz-sim8 REQUIRED)
find_package(gz-plugin2 REQUIRED COMPONENTS register)

add_library(gdmp_lock_step MODULE lock_step.cc)
target_compile_features(gdmp_lock_step PRIVATE cxx_std_17)
target_link_libraries(gdmp_lock_step PRIVATE gz-sim8::core gz-plugin2::register)
