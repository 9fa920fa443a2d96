coilgate_library(points COLD
  SOURCES plan.cpp plan_report.cpp points.cpp poller.cpp store.cpp writer.cpp
  USES coilgate_payload)
