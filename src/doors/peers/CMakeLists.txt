coilgate_library(peers COLD
  SOURCES door.cpp peers.cpp
  USES coilgate_report coilgate_tunnel)
