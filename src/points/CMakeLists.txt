coilgate_library(points COLD
  SOURCES chain.cpp failsafes.cpp gathering.cpp lookout.cpp plan.cpp plan_report.cpp plan_traffic.cpp points.cpp
          points_json.cpp poller.cpp store.cpp store_values.cpp survey.cpp writer.cpp
  USES coilgate_payload coilgate_report)
