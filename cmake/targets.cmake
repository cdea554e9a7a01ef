# Compiles the sources of each folder as one unit, since reading the standard and Abseil headers
# takes longer than most files do. Names in anonymous namespaces must so differ within a folder.
function(weir_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${WEIR_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# Makes the sources of the current folder, apart from main.cpp, the library weir_NAME.
# The other arguments are what it links to.
function(weir_library name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  if(sources)
    add_library(weir_${name} STATIC ${sources})
    weir_compile_by_folder(weir_${name})
    set(scope PUBLIC)
  else()
    add_library(weir_${name} INTERFACE)
    set(scope INTERFACE)
  endif()
  target_include_directories(weir_${name} ${scope} $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_link_libraries(weir_${name} ${scope} ${ARGN})
endfunction()
