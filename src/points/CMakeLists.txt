coilgate_library(points COLD
  SOURCES chain.cpp lookout.cpp plan.cpp plan_report.cpp points.cpp poller.cpp store.cpp writer.cpp
  USES coilgate_payload)
