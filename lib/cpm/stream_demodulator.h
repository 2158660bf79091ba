// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"

namespace gr::pcpm {

/// Demodulates an endless stream in pieces at fixed positions, so that the result does not depend
/// on how the input arrives.
class StreamDemodulator
{
public:
    /// With \p frame_symbols above 0, each frame comes out without waiting for later samples.
    StreamDemodulator(const Cpm& cpm, bool known_start, size_t frame_symbols);

    /// Appends the LLRs that are ready. The noise variance is estimated when empty.
    void push(const Sample* samples, size_t count, std::optional<double> noise_var,
              std::vector<float>& llr);
    /// Appends the rest; returns how many erasures completed the last symbol.
    size_t finish(std::optional<double> noise_var, std::vector<float>& llr);

    /// Of the latest piece, relative to the signal's power.
    double noise_var() const { return d_level.noise_var / (d_level.amplitude * d_level.amplitude); }

private:
    void emit(size_t symbols, size_t trail, std::optional<double> noise_var,
              std::vector<float>& llr);

    Demodulator d_demodulator;
    bool d_known_start;
    size_t d_piece, d_trail, d_sps;
    std::vector<Sample> d_held; // d_lead symbols that are done, then those that wait
    size_t d_lead = 0;
    int64_t d_done = 0;
    SignalLevel d_level;
};

} // namespace gr::pcpm
