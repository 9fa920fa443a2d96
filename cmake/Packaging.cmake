include(GNUInstallDirs)

install(TARGETS coilgate)
install(FILES conf/coilgate.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
install(FILES conf/completion.sh DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME coilgate)
install(FILES conf/coilgate.service DESTINATION lib/systemd/system)
# Not into /etc, where installing again would overwrite an edited file.
install(FILES conf/coilgate.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/coilgate)
# The program has these built in; the files are there to be copied and changed.
install(DIRECTORY conf/examples conf/profiles DESTINATION ${CMAKE_INSTALL_DOCDIR})
# OpenWrt's build does not copy the documentation.
install(DIRECTORY docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)

set(CPACK_PACKAGE_CONTACT "The Coilgate contributors" CACHE STRING "The Debian package's maintainer")
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Modbus gateway with access rules")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Coilgate passes requests from MQTT and from Modbus masters to Modbus devices\non TCP, TLS or serial lines, if its rules allow them.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/DebianLayout.cmake)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_COMPRESSION_TYPE xz)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS adduser)
# dpkg-shlibdeps cannot see a library that the program loads by itself.
if(COILGATE_BUFFER AND NOT COILGATE_SQLITE_LINKED)
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libsqlite3-0")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS mosquitto)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${PROJECT_SOURCE_DIR}/conf/debian/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
