// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

namespace gr::pcpm {

struct Tuning {
    double ratio = 1;      ///< input samples for each output sample
    double centre = 0;     ///< the frequency that moves to 0, in cycles per input sample
    bool mirrored = false; ///< conjugates the output, after the move
};

/// Picks a channel out of a stream, at any ratio of rates. Output k lies at input time k * ratio,
/// and does not depend on how the stream is cut.
class Tuner
{
public:
    /// The share of the lower rate over which the band is flat.
    static constexpr double kFlatBand = 0.78;

    explicit Tuner(const Tuning& tuning);

    /// Appends to \p out.
    void push(const Sample* samples, size_t count, std::vector<Sample>& out);
    /// Appends what the filter still holds, then starts over.
    void finish(std::vector<Sample>& out);

private:
    void mix(Sample* samples, int64_t first, size_t count) const;
    void resample(int64_t known_until, int64_t end, std::vector<Sample>& out);

    Tuning d_tuning;
    int d_reach = 0; // input samples on each side of an output
    int d_phases = 0;
    std::vector<float> d_taps; // by phase and tap, each twice
    std::vector<Sample> d_cycles;
    SampleBuffer d_buffer;
    std::vector<Sample> d_spare;
    int64_t d_made = 0;
};

} // namespace gr::pcpm
