coilgate_test(io SOURCES name_book_test.cpp USES coilgate_io)
