coilgate_library(points COLD
  SOURCES discovery.cpp points.cpp poller.cpp store.cpp topics.cpp writer.cpp
  USES coilgate_mqtt coilgate_report)
