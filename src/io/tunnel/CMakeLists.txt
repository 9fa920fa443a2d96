coilgate_library(tunnel COLD
  SOURCES hub.cpp identity.cpp message.cpp tunnel.cpp
  USES coilgate_broker)
