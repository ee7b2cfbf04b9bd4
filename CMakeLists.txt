cmake_minimum_required(VERSION 3.20.6...3.28 FATAL_ERROR)

project(QSMToolkit)

set(EXTENSION_CONTRIBUTORS "QSM Toolkit developers")
set(EXTENSION_DESCRIPTION "Maps the magnetic susceptibility of the brain from gradient-echo MRI, shows what causes each streak in the map, and removes it. Also denoises echoes, and maps R2* and susceptibility tensors.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE")
set(EXTENSION_README_FILE "${CMAKE_CURRENT_SOURCE_DIR}/README.md")

# `make extension` writes these three from scm_url in QSMToolkit.json, which must be set before
# the extension is submitted. They stand here as literals because the catalogue reads this text.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})
include(CMake/QSMToolkitAddModule.cmake)

add_subdirectory(QSMToolkit)
add_subdirectory(DipoleletViewer)
add_subdirectory(MPPCADenoise)
add_subdirectory(STIModule)

install(FILES LICENSE
  DESTINATION ${Slicer_INSTALL_QTSCRIPTEDMODULES_SHARE_DIR}/${PROJECT_NAME}
  COMPONENT RuntimeLibraries
  )

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
