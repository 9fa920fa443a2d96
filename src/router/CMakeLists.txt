coilgate_library(router
  SOURCES admission.cpp attempt.cpp cache.cpp channel.cpp channel_health.cpp channel_host.cpp channel_merging.cpp
          diagnostics.cpp gate.cpp habits.cpp health.cpp host_names.cpp job.cpp journal.cpp link_hosts.cpp
          merge_limits.cpp next_step.cpp origin.cpp probe.cpp queue.cpp
          request.cpp router.cpp routes.cpp session.cpp write_watch.cpp
  USES coilgate_config)
