find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS micro/*.cpp)
if(sources)
  add_executable(weir-benchmarks ${sources})
  target_link_libraries(weir-benchmarks weir_broker benchmark::benchmark_main)
endif()
