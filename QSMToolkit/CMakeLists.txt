# The packages that all modules share. They are installed beside the modules.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py)

slicerMacroBuildScriptedModule(
  NAME QSMToolkit
  SCRIPTS ${scripts}
  )
