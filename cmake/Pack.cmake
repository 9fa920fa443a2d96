# coilgate_pack(FILE VARIABLE) gives the first two arguments of inflated() in src/base/inflate.h, as C++: the file
# under gzip, and its size. It leaves FILE.gz beside it.
function(coilgate_pack file variable)
  file(SIZE ${file} size)
  file(ARCHIVE_CREATE OUTPUT ${file}.gz PATHS ${file} FORMAT raw COMPRESSION GZip COMPRESSION_LEVEL 9)
  file(SIZE ${file}.gz packed_size)
  # Without the time stamp in bytes 4 to 7, each build gives the same program.
  file(READ ${file}.gz start LIMIT 4 HEX)
  file(READ ${file}.gz rest OFFSET 8 HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${start}00000000${rest}")
  set(${variable} "{\"${escaped}\", ${packed_size}}, ${size}" PARENT_SCOPE)
endfunction()
