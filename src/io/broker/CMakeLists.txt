coilgate_library(broker COLD
  SOURCES client.cpp client_id.cpp connection.cpp guarded_read.cpp outbox.cpp stall_watch.cpp subscriptions.cpp
          window.cpp
  USES coilgate_io PkgConfig::mosquitto)
