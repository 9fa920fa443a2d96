# CPack runs this on the installed files, for what a Debian package has and `cmake --install` has not.
set(root ${CPACK_TEMPORARY_DIRECTORY})
set(CMAKE_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS ${CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS})
file(COPY ${root}/usr/share/coilgate/coilgate.conf DESTINATION ${root}/etc/coilgate)
execute_process(COMMAND gzip -9 --no-name ${root}/usr/share/man/man8/coilgate.8 COMMAND_ERROR_IS_FATAL ANY)
