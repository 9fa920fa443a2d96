coilgate_library(report COLD
  SOURCES diagnostics_json.cpp explain.cpp metrics.cpp status_table.cpp
  USES coilgate_payload)
