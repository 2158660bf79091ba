// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A loud stretch of a filtered channel must not set the level for the rest.
#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// For finding beacons, at 2 values a symbol. Turns what is far louder than the quietest stretch
/// down to 6 times its power, so that strong and weak beacons both show.
void limit_to_quietest(Sample* values, size_t count);

/// For decoding one, at kBeaconSps values a symbol. Weighs what is far louder than most of it by
/// the inverse of its power, since that is noise.
void weigh_down_bursts(Sample* values, size_t count);

} // namespace gr::pcpm
