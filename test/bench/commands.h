// The parts of the benchmark that must be fast. The runner starts each as a process of its own.
#pragma once

#include "base/arguments.h"

namespace coilgate::bench {

// A load ends by itself, and prints its figures as one line of JSON. A wrong reply makes it fail.
int tcp_load(const Arguments& arguments);
int mqtt_load(const Arguments& arguments);

// A device first prints where it is. It answers each line on standard input with its figures so far, and
// stops at the end of that input.
int tcp_device(const Arguments& arguments);
int serial_device(const Arguments& arguments);

/// Runs until the broker goes away.
int mqtt_responder(const Arguments& arguments);

}  // namespace coilgate::bench
