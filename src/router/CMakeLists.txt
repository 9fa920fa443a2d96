coilgate_library(router
  SOURCES cache.cpp channel.cpp diagnostics.cpp gate.cpp health.cpp journal.cpp host_names.cpp origin.cpp queue.cpp request.cpp router.cpp
          routes.cpp session.cpp write_watch.cpp
  USES coilgate_config)
