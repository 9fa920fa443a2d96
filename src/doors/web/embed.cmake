# cmake -DFILES=a;b -DOUTPUT=file.cpp -P embed.cmake writes the source that defines web::assets().
set(table "")
foreach(file IN LISTS FILES)
  cmake_path(GET file FILENAME name)
  file(SIZE ${file} size)
  file(READ ${file} hex HEX)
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
