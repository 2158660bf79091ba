// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// A modulation's spectra on an FFT's bins, each with a mean of 1.
struct SignalSpectrum {
    SignalSpectrum(const Cpm& cpm, int size);

    std::vector<float> signal;
    /// Of the differences between signals that are easily confused. Noise harms where this is
    /// large, which for a smooth pulse is well beyond the signal's main lobe.
    std::vector<float> errors;
};

/// The modulation's own spectrum has peaks that would be taken for tones, as with an index that is
/// nearly whole, or very small.
bool has_lines(const Cpm& cpm);

} // namespace gr::pcpm
