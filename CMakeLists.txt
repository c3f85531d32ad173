cmake_minimum_required(VERSION 3.16)
project(agcs_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES action_msgs geometry_msgs nav_msgs std_msgs)
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  # CMake refuses to export numpy's include folder when the environment lies in the source tree, as that of ./run does.
  set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endif()
# With CMAKE_UNITY_BUILD, as ./run sets it, the type supports compile sooner. The sources of these cannot be joined.
foreach(part generator_c generator_py typesupport_introspection_c typesupport_introspection_cpp)
  if(TARGET ${PROJECT_NAME}__rosidl_${part})
    set_target_properties(${PROJECT_NAME}__rosidl_${part} PROPERTIES UNITY_BUILD OFF)
  endif()
endforeach()

# The interface generator has already installed a Python package of this name; ours goes into it.
ament_get_python_install_dir(python_dir)
set(package_dir "${python_dir}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package_dir}" PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE
  PATTERN "*.nbi" EXCLUDE PATTERN "*.nbc" EXCLUDE)
install(DIRECTORY resource/examples DESTINATION "${package_dir}")

install(PROGRAMS scripts/agcs DESTINATION bin)
install(PROGRAMS scripts/planner_node scripts/demo scripts/demo_node scripts/follow_legs scripts/mission_runner
  DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY config launch resource/demo resource/examples DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  enable_testing()
  add_test(NAME pytest
    COMMAND "${Python3_EXECUTABLE}" -m pytest -q -p no:cacheprovider
      "--junit-xml=${CMAKE_BINARY_DIR}/test_results/${PROJECT_NAME}/pytest.xunit.xml" "${CMAKE_CURRENT_SOURCE_DIR}/test")
  set_tests_properties(pytest PROPERTIES TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# This must be the last install step. From Lyrical on, ament_package() is what installs the generated Python package,
# whose empty __init__.py would replace ours.
configure_file(cmake/finish_install.cmake.in finish_install.cmake @ONLY)
install(SCRIPT "${CMAKE_CURRENT_BINARY_DIR}/finish_install.cmake")
