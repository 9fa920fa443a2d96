coilgate_library(io COLD
  SOURCES alias.cpp datagram_pipe.cpp datagram_port.cpp dial_in.cpp dialer.cpp host_files.cpp
          interface_watch.cpp interfaces.cpp log_writer.cpp loop.cpp name_book.cpp name_servers.cpp reception.cpp
          registration.cpp resolver.cpp serial_port.cpp socket.cpp
          staged_file.cpp stream.cpp tls.cpp trust.cpp tty.cpp worker.cpp
  USES coilgate_config PkgConfig::event PkgConfig::modbus OpenSSL::SSL Threads::Threads)
