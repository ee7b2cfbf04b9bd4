# What Slicer's two macros do to files and tests: only listed files are copied, at build time, into
# one folder for all modules, and that folder is installed.
include(CTest)

function(slicer_add_python_unittest)
  cmake_parse_arguments(PARSE_ARGV 0 given "" "SCRIPT" "")
  if(given_UNPARSED_ARGUMENTS OR NOT EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${given_SCRIPT}")
    message(FATAL_ERROR "Slicer could not run the test ${ARGV}")
  endif()
  get_filename_component(stem "${given_SCRIPT}" NAME_WE)
  add_test(NAME py_${stem} COMMAND Slicer --testing)
endfunction()

function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(PARSE_ARGV 0 given "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES")
  set(not_python ${given_SCRIPTS})
  list(FILTER not_python EXCLUDE REGEX "\\.py$")
  if(given_UNPARSED_ARGUMENTS OR NOT given_NAME OR not_python)
    message(FATAL_ERROR "Slicer would refuse or misread ${ARGV}")
  endif()
  set(folder "${CMAKE_BINARY_DIR}/${Slicer_QTSCRIPTEDMODULES_LIB_DIR}")
  set(copying "")
  foreach(path IN LISTS given_SCRIPTS given_RESOURCES)
    string(APPEND copying
      "configure_file([[${CMAKE_CURRENT_SOURCE_DIR}/${path}]] [[${folder}/${path}]] COPYONLY)\n")
  endforeach()
  file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/copy.cmake" "${copying}")
  add_custom_target(Copy${given_NAME} ALL COMMAND "${CMAKE_COMMAND}" -P copy.cmake)
  install(DIRECTORY "${folder}/" DESTINATION "${Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR}"
    COMPONENT RuntimeLibraries)
  if(BUILD_TESTING AND given_WITH_GENERIC_TESTS)
    add_test(NAME py_nomainwindow_qSlicer${given_NAME}ModuleGenericTest COMMAND Slicer --testing)
  endif()
endfunction()
