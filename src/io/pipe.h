// A byte stream, as links and listeners see it. Their tests put a fake one in its place.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "base/bytes.h"
#include "base/time.h"
#include "modbus/line.h"

namespace coilgate::io {

/// No method calls the user back. In each callback the user may destroy the pipe.
class Pipe {
public:
    class User {
    public:
        /// It can send. On a serial line, also after each set_line().
        virtual void opened() = 0;
        virtual void received(Bytes bytes) = 0;
        /// Everything that send() had to keep has gone out.
        virtual void drained() {}
        /// The other end will send no more. Returns whether to stay open for sending, and must not destroy
        /// the pipe. Otherwise closed() follows.
        virtual bool input_ended() { return false; }
        /// It has ended, or could not be opened. Nothing follows.
        virtual void closed(int error, const std::string& reason) = 0;

    protected:
        ~User() = default;
    };

    enum class Progress : std::uint8_t {
        held_back,  ///< still in this machine, and free to leave at any moment
        on_its_way,
        arrived,
    };

    virtual ~Pipe() = default;

    /// Writes now, and keeps what does not fit.
    virtual void send(Bytes bytes) = 0;
    /// Whether the event loop has something to report, such as bytes or the end of the stream.
    virtual bool has_news() const = 0;

    /// Whether it keeps bytes that send() could not write.
    virtual bool congested() const { return false; }
    /// Whether the other end has yet to acknowledge something. Destroying the pipe then takes that back.
    virtual bool unacknowledged() const { return false; }
    /// Marks the end of what send() has been given so far.
    virtual std::uint64_t position() const { return 0; }
    /// How far the bytes up to a position() have come.
    virtual Progress progress(std::uint64_t /*position*/) const {
        return unacknowledged() ? Progress::on_its_way : Progress::arrived;
    }
    /// Once it is open: a number for what it leads to, the same under any name and in any process. 0 for
    /// none.
    virtual std::uint64_t place() const { return 0; }
    /// Whether the other end has stopped sending, even if its last bytes are still to be read.
    virtual bool hung_up() const { return false; }
    /// Whether the other end is known to hear nothing any more, either.
    virtual bool was_reset() const { return false; }
    /// Since the last bytes reached this machine.
    virtual Duration silent_for() const { return {}; }
    virtual void set_reading(bool /*on*/) {}
    /// Only on a serial line. It cannot send until opened() is called again.
    virtual void set_line(const modbus::LineSettings& /*line*/) {}
};

/// Starts to open a pipe. A serial line opens with the settings given.
using Opener = std::function<std::unique_ptr<Pipe>(Pipe::User&, const modbus::LineSettings&)>;

}  // namespace coilgate::io
