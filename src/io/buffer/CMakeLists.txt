coilgate_library(buffer COLD SOURCES backlog.cpp date.cpp USES coilgate_io coilgate_report)

if(COILGATE_BUFFER)
  target_sources(coilgate_buffer PRIVATE database.cpp file.cpp)
  target_link_libraries(coilgate_buffer PRIVATE SQLite::api PkgConfig::zlib)
else()
  target_sources(coilgate_buffer PRIVATE file_absent.cpp)
endif()
coilgate_unite_folders(coilgate_buffer)
