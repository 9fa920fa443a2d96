coilgate_library(points COLD
  SOURCES chain.cpp gathering.cpp lookout.cpp plan.cpp plan_report.cpp points.cpp poller.cpp store.cpp
          store_values.cpp writer.cpp
  USES coilgate_payload)
