coilgate_library(router
  SOURCES admission.cpp attempt.cpp cache.cpp channel.cpp channel_health.cpp channel_host.cpp diagnostics.cpp gate.cpp
          health.cpp host_names.cpp job.cpp journal.cpp link_hosts.cpp next_step.cpp origin.cpp probe.cpp queue.cpp
          request.cpp router.cpp routes.cpp session.cpp write_watch.cpp
  USES coilgate_config)
