coilgate_library(router
  SOURCES admission.cpp attempt.cpp cache.cpp channel.cpp diagnostics.cpp gate.cpp health.cpp
          job.cpp journal.cpp next_step.cpp host_names.cpp link_hosts.cpp origin.cpp probe.cpp queue.cpp request.cpp
          router.cpp routes.cpp session.cpp write_watch.cpp
  USES coilgate_config)
