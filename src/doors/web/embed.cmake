# cmake -DFILES=a;b -DOUTPUT=file.cpp -P embed.cmake writes the source that defines web::assets().
include(${CMAKE_CURRENT_LIST_DIR}/../../../cmake/Pack.cmake)
set(table "")
foreach(file IN LISTS FILES)
  cmake_path(GET file FILENAME name)
  file(READ ${file} text)
  # Lines that are only a comment are built in blank, so they take no flash and the line numbers stay.
  if(name MATCHES "\\.js$")
    string(REGEX REPLACE "\n *//[^\n]*" "\n" text "${text}")
    string(REGEX REPLACE "\n */\\*\\*[^\n*]*\\*/\n" "\n\n" text "${text}")
  endif()
  set(copy ${CMAKE_CURRENT_BINARY_DIR}/packed/${name})
  file(WRITE ${copy} "${text}")
  coilgate_pack(${copy} packed)
  string(APPEND table "        {\"${name}\", ${packed}},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"doors/web/assets.h\"

std::span<const coilgate::web::Asset> coilgate::web::assets() {
    static constexpr Asset all[] = {
${table}    };
    return all;
}
")
