if(COILGATE_BACNET)
  coilgate_library(bacnet COLD
    SOURCES apdu.cpp commands.cpp directory.cpp door.cpp frame.cpp properties.cpp reading.cpp server.cpp
            services.cpp socket.cpp subscriptions.cpp tags.cpp transactions.cpp units.cpp
    USES coilgate_io coilgate_points)
  set_source_files_properties(door.cpp PROPERTIES COMPILE_DEFINITIONS COILGATE_VERSION="${PROJECT_VERSION}")
else()
  coilgate_library(bacnet COLD SOURCES door_absent.cpp USES coilgate_io coilgate_points)
endif()
