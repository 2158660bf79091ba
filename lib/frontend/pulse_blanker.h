// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

/// The noise blanker: finds clicks and pulses by their power, and puts the DC in their place.
///
/// The power must rise to three times its recent mean, and come back within 128 symbols. A short
/// burst does that too, and so does a peak between two fades. But their envelope is smooth, and a
/// pulse of noise has a rough one. A smooth pulse counts only if it is loud, flat and brief.
///
/// Range: noise from 6 dB over the signal and its noise together; other pulses from 12 dB.
class PulseBlanker
{
public:
    static constexpr int kLongestSymbols = 128;

    /// What is smooth and lasts more than \p longest_smooth symbols may be a wanted signal.
    PulseBlanker(int sps, int longest_smooth, int longest = kLongestSymbols);

    /// Blanks what has come since the last call, as far as it can tell. \p final: no more will
    /// come.
    void advance(SampleBuffer& input, bool final);
    void restart();
    /// Samples from here on may still be blanked, as far as is known; the buffer must keep them.
    int64_t undecided() const { return d_run.empty() ? INT64_MAX : oldest_sample(); }
    int64_t oldest_sample() const { return d_next - run_samples() - d_cell; }

    /// In order.
    const std::vector<SampleSpan>& blanks() const { return d_blanks; }
    void release_before(int64_t sample);

private:
    int64_t run_samples() const { return int64_t(d_run.size()) * d_cell; }
    void take_cells(SampleBuffer& input, const float* energies, size_t count);
    void close_run(SampleBuffer& input);
    void adopt_level();
    bool is_pulse(const SampleView& part, const float* powers, size_t cells) const;

    int d_cell;                         // samples
    size_t d_longest, d_longest_smooth; // cells
    int64_t d_next = 0,
            d_known_until = 0; // where the next cell starts; the latest level's run ends
    float d_level = 0;
    Sample d_mean;
    std::vector<float> d_run; // the powers of the loud cells up to d_next
    std::vector<SampleSpan> d_blanks;
};

} // namespace gr::pcpm
