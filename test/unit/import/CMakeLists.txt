coilgate_test(import SOURCES import_test.cpp USES coilgate_import)
