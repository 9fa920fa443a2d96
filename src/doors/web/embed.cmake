# cmake -DFILES=a;b -DOUTPUT=file.cpp -P embed.cmake writes the source that defines web::assets().
set(table "")
foreach(file IN LISTS FILES)
  cmake_path(GET file FILENAME name)
  file(READ ${file} text)
  # Lines that are only a comment are built in blank, so they take no flash and the line numbers stay.
  if(name MATCHES "\\.js$")
    string(REGEX REPLACE "\n *//[^\n]*" "\n" text "${text}")
    string(REGEX REPLACE "\n */\\*\\*[^\n*]*\\*/\n" "\n\n" text "${text}")
  endif()
  string(LENGTH "${text}" size)
  string(HEX "${text}" hex)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND table "        {\"${name}\", {\"${escaped}\", ${size}}},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"doors/web/assets.h\"

std::span<const coilgate::web::Asset> coilgate::web::assets() {
    static constexpr Asset all[] = {
${table}    };
    return all;
}
")
