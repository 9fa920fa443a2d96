coilgate_test(io SOURCES dial_in_test.cpp name_book_test.cpp registration_test.cpp USES coilgate_io)
