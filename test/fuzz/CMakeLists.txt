# One program holds all the targets, since they share most of their code. COILGATE_FUZZ names the one to run.
add_executable(coilgate-fuzz converter.cpp datagrams.cpp files.cpp frames.cpp imports.cpp main.cpp
                             requests.cpp udp_masters.cpp)
coilgate_headers(coilgate-fuzz PRIVATE ${PROJECT_SOURCE_DIR}/test ${PROJECT_SOURCE_DIR}/test/unit)
target_link_libraries(coilgate-fuzz PRIVATE coilgate_bacnet coilgate_import coilgate_links coilgate_listeners coilgate_peers)
target_link_options(coilgate-fuzz PRIVATE -fsanitize=fuzzer)
