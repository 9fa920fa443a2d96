file(GLOB sources CONFIGURE_DEPENDS *.cpp */*.cpp)
coilgate_library(links COLD
  SOURCES ${sources}
  USES coilgate_router coilgate_tunnel)
