# Included into each package that scripts/ros-env builds on Jazzy's wheels. The generated C++ files are tiny, and nearly
# all of their time goes into the same headers. Reading those once for each target halves the build.
function(read_headers_once)
  set(prefix ${PROJECT_NAME}__rosidl_typesupport)
  foreach(kind c cpp fastrtps_c fastrtps_cpp)
    set_target_properties(${prefix}_${kind} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${prefix}_${kind} PRIVATE -Wno-redundant-decls)
  endforeach()
  # These specialise templates that their neighbours use, so they cannot be joined into one file.
  target_precompile_headers(${prefix}_introspection_cpp PRIVATE <algorithm> <array> <memory> <string> <vector>)
endfunction()
cmake_language(DEFER CALL read_headers_once)
