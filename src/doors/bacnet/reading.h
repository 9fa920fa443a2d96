// An object's value, between the form that the points have and BACnet's.
#pragma once

#include "doors/bacnet/directory.h"

namespace coilgate::bacnet {

/// A binary object's value is 0 or 1, and a multi-state one's counts from 1.
struct Reading {
    float value = 0;
    Reliability reliability = Reliability::no_fault;
    bool overridden = false;

    bool faulty() const { return reliability != Reliability::no_fault; }
};

/// What the polls say. With a fault, the value is the last good one if there was any.
Reading polled_reading(const Object& object);

void put_value(Encoder& out, const Object& object, float value);
void put_status_flags(Encoder& out, const Reading& reading);

/// Checks the type and the range of a value that a client has written.
Error take_value(const Object& object, const Datum& datum, float& value);
/// As points::Writer takes it.
std::string text_of(const Object& object, float value);

/// The least change that is notified; 0 for any.
float cov_increment(const Object& object);

/// The nearest REAL, which may be infinite.
float to_real(double number);

}  // namespace coilgate::bacnet
