// In place of file.cpp, in a build without SQLite.
#include "io/buffer/file.h"

namespace coilgate::buffer {
namespace {

class NoFile final : public File {
    Outcome visit(const Order& /*order*/) override {
        return {.error = "this build has no SQLite (COILGATE_BUFFER)"};
    }
};

}  // namespace

std::shared_ptr<File> make_file() { return std::make_shared<NoFile>(); }

}  // namespace coilgate::buffer
