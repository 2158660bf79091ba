// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// A signal's clock and carrier from some symbol on.
struct SymbolTrack {
    double position = 0;  ///< of symbol 0 in the stream
    double period = 0;    ///< samples a symbol
    double frequency = 0; ///< cycles per symbol, at symbol 0
    double drift = 0;     ///< cycles per symbol squared
    double phase = 0;     ///< cycles

    double position_of(double symbol) const { return position + symbol * period; }
    double frequency_at(double symbol) const { return frequency + drift * symbol; }
    double phase_at(double symbol) const { return phase + frequency_at(symbol / 2) * symbol; }
    /// The same track, counted from this symbol.
    SymbolTrack from(double symbol) const
    {
        return {position_of(symbol), period, frequency_at(symbol), drift, phase_at(symbol)};
    }

    /// Resamples so many symbols to \p sps, which is near the period, and removes the carrier.
    void align(const SampleView& input, int symbols, int sps, float scale, Sample* out,
               std::vector<Sample>& spare) const;
};

} // namespace gr::pcpm
