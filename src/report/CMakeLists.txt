coilgate_library(report COLD
  SOURCES diagnostics_json.cpp explain.cpp metrics.cpp plan.cpp plan_report.cpp status_table.cpp
  USES coilgate_payload)
