find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

# One program for each folder under test, such as flow_tests.
foreach(folder flow net h2 wamp channels broker load)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(sources)
    add_executable(${folder}_tests ${sources})
    weir_compile_by_folder(${folder}_tests)
    target_link_libraries(${folder}_tests weir_${folder} GTest::gtest_main rapidcheck)
    add_test(NAME ${folder} COMMAND ${folder}_tests --gtest_brief=1)
    set_tests_properties(${folder} PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1" TIMEOUT 600)
  endif()
endforeach()

# It needs a router, so e2e/test_cpp_client.py runs it.
file(GLOB sources CONFIGURE_DEPENDS clients/*.cpp)
add_executable(client_tests ${sources})
weir_compile_by_folder(client_tests)
target_include_directories(client_tests PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(client_tests weir::client GTest::gtest_main rapidcheck)

# For lint. Its test builds it against the installed library.
add_executable(cpp_service EXCLUDE_FROM_ALL ../examples/cpp_service/service.cpp)
target_link_libraries(cpp_service weir::client)

# The fuzz targets. Every build runs their kept inputs; one with libFuzzer looks for more.
file(GLOB sources CONFIGURE_DEPENDS fuzz/*.cpp)
list(FILTER sources EXCLUDE REGEX "/(main|inputs_test)\\.cpp$")
find_package(simdjson REQUIRED)
add_library(fuzz_targets STATIC ${sources})
weir_compile_by_folder(fuzz_targets)
target_link_libraries(fuzz_targets weir_broker simdjson::simdjson)

add_executable(fuzz_tests fuzz/inputs_test.cpp)
target_compile_definitions(fuzz_tests
  PRIVATE WEIR_FUZZ_INPUTS="${CMAKE_CURRENT_SOURCE_DIR}/fuzz/inputs")
target_link_libraries(fuzz_tests fuzz_targets GTest::gtest_main)
add_test(NAME fuzz COMMAND fuzz_tests --gtest_brief=1)

add_executable(weir-fuzz EXCLUDE_FROM_ALL fuzz/main.cpp)
target_link_libraries(weir-fuzz fuzz_targets -fsanitize=fuzzer)
