# Builds, installs and tests the module in the current folder. Every file below it ships, so a new
# package, icon or set of weights needs no edit here. Utilities/build_extension.py has the same rule.
function(qsmtoolkit_add_module name)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *)
  list(FILTER files EXCLUDE REGEX "(^|/)(\\.|__pycache__/|CMakeLists\\.txt$)")
  set(scripts ${files})
  set(resources ${files})
  list(FILTER scripts INCLUDE REGEX "\\.py$")
  list(FILTER resources EXCLUDE REGEX "\\.py$")

  slicerMacroBuildScriptedModule(
    NAME ${name}
    SCRIPTS ${scripts}
    RESOURCES ${resources}
    WITH_GENERIC_TESTS
    )

  if(BUILD_TESTING)
    slicer_add_python_unittest(SCRIPT ${name}.py)
  endif()
endfunction()
