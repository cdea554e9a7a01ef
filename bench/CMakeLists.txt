find_package(benchmark REQUIRED)
# The libraries that the serializers are compared with. msgpack-cxx is headers alone.
find_package(simdjson REQUIRED)
pkg_check_modules(cbor REQUIRED IMPORTED_TARGET libcbor)

file(GLOB sources CONFIGURE_DEPENDS micro/*.cpp)
add_executable(weir-benchmarks ${sources})
target_link_libraries(weir-benchmarks weir_broker benchmark::benchmark_main simdjson::simdjson
                      PkgConfig::cbor)
