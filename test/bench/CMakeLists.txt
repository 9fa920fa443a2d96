add_executable(coilgate-bench
  main.cpp meter.cpp mqtt_load.cpp mqtt_responder.cpp reads.cpp serial_device.cpp stream.cpp tcp_device.cpp
  tcp_load.cpp)
target_link_libraries(coilgate-bench PRIVATE coilgate_tools PkgConfig::mosquitto)
