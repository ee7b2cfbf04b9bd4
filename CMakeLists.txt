cmake_minimum_required(VERSION 3.20.6...3.28 FATAL_ERROR)

project(QSMToolkit)

set(EXTENSION_CONTRIBUTORS "QSM Toolkit developers")
set(EXTENSION_DESCRIPTION "Quantitative susceptibility mapping that shows what causes each streak, and removes it.")
set(EXTENSION_DEPENDS "NA")
# The project has no public address yet. These must be set before it enters the catalogue.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(QSMToolkit)
add_subdirectory(DipoleletViewer)
add_subdirectory(MPPCADenoise)
add_subdirectory(STIModule)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
