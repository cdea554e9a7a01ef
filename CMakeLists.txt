cmake_minimum_required(VERSION 3.25)
project(weir VERSION 0.1.0 LANGUAGES CXX)

option(WEIR_TESTS "Build the tests" OFF)
option(WEIR_BENCHMARKS "Build the benchmarks" OFF)
option(WEIR_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
option(WEIR_UNITY_BUILD "Compile each folder as one unit" ON)
set(WEIR_SANITIZERS "" CACHE STRING "Value of -fsanitize=, such as address,undefined")

include(cmake/toolchain.cmake)
include(cmake/targets.cmake)

foreach(folder flow net h2 wamp channels broker)
  add_subdirectory(${folder})
endforeach()

if(WEIR_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(WEIR_BENCHMARKS)
  add_subdirectory(bench)
endif()
