coilgate_library(peers COLD
  SOURCES door.cpp peers.cpp
  USES coilgate_links coilgate_report coilgate_tunnel)
