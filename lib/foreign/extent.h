// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where in time a signal begins and ends.
#include "foreign/fsk_detector.h"

namespace gr::pcpm {

/// The window up to its first clear step in power, which may be all of it.
SampleView first_even_part(const SampleView& window, int sps);

/// What a signal gives each symbol of the detector, on average.
struct Footprint {
    double gain = 0, gain_var = 0, energy = 0;

    static Footprint of(const FskDetector& detector, SymbolRange range);
};

/// Goes through the latest run from symbol \p from towards \p to, either way, for as long as the
/// signal is there. Returns where it ends, or nothing if it has not clearly ended.
std::optional<int> end_of_signal(const FskDetector& detector, const Footprint& usual, int from, int to);

} // namespace gr::pcpm
