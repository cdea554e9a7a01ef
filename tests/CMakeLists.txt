find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

# One program for each folder under test, such as flow_tests.
foreach(folder flow net h2 wamp channels broker)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(sources)
    add_executable(${folder}_tests ${sources})
    weir_compile_by_folder(${folder}_tests)
    target_link_libraries(${folder}_tests weir_${folder} GTest::gtest_main rapidcheck)
    add_test(NAME ${folder} COMMAND ${folder}_tests --gtest_brief=1)
    set_tests_properties(${folder} PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1" TIMEOUT 600)
  endif()
endforeach()
