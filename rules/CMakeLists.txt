coilgate_library(rules
  SOURCES engine.cpp match.cpp review.cpp
  USES coilgate_modbus)
