cmake_minimum_required(VERSION 3.20)
project(gdmp_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES action_msgs geometry_msgs std_msgs)

# CMake refuses to export an include directory inside the source tree, which numpy's is when it comes from .venv.
get_target_property(includes ${PROJECT_NAME}__rosidl_generator_py INTERFACE_INCLUDE_DIRECTORIES)
if(includes)
  list(TRANSFORM includes REPLACE ".+" "$<BUILD_INTERFACE:\\0>")
  set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${includes}")
endif()

# The generator has claimed the Python package of this name, so the sources are installed beside its modules.
# Its empty __init__.py is replaced first: either copy may then be the one that ends up installed.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

# Install an executable that calls main() of a Python module, into each of the directories that follow.
function(install_entry_point name module)
  set(script "${PROJECT_BINARY_DIR}/entry_points/${name}")
  configure_file(scripts/entry_point.py.in "${script}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  foreach(destination ${ARGN})
    install(PROGRAMS "${script}" DESTINATION ${destination})
  endforeach()
endfunction()

foreach(node teacher player generator mock_panda)
  install_entry_point(${node} ${PROJECT_NAME}.nodes.${node}.node lib/${PROJECT_NAME})
endforeach()
install_entry_point(gdmp ${PROJECT_NAME}.cli.main lib/${PROJECT_NAME} bin)

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/launch.xunit.xml")
  ament_add_test(launch
    COMMAND "${PROJECT_SOURCE_DIR}/scripts/private-domain"
      "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider "--junit-xml=${results}" "${PROJECT_SOURCE_DIR}/test/launch"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 900)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
