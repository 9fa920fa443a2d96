coilgate_library(import COLD
  SOURCES import.cpp mbusd.cpp
  USES coilgate_edit PkgConfig::inih)
