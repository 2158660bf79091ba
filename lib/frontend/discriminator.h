// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/envelope_monitor.h"

namespace gr::pcpm {

/// A stretch of a stream's instantaneous frequency, to be sampled at any time. An FM receiver's
/// audio is that already. Of I and Q it is in cycles per symbol, and any carrier in the band will
/// do.
class Discriminator
{
public:
    /// tones: two of them around 0, whose phase may jump. Their energies then stand for the
    /// frequency.
    enum class Input { i_and_q, audio, tones };

    /// Only I and Q have an \p envelope.
    Discriminator(int sps, Input input, const EnvelopeMonitor* envelope)
        : d_sps(sps), d_input(input), d_envelope(envelope)
    {
    }

    void load(const SampleView& input, double first, double end);
    /// At \p count times that are \p step apart, less \p centre: the mean under a triangle that
    /// reaches one step to each side. Outside the loaded stretch the frequency is 0.
    void sample(double first, double step, int count, double centre, float* out) const;

    /// There is plainly no strong signal at this sample.
    bool empty(double sample) const
    {
        return sample < d_begin || sample > d_end || (d_envelope && d_envelope->empty(sample));
    }

private:
    void demodulate(const Sample* samples, int count);
    void extend_threshold(int count);

    void compare_tones(const Sample* samples, int count);

    int d_sps;
    Input d_input;
    const EnvelopeMonitor* d_envelope;
    double d_origin = 0;           // the time at which the first value's interval starts
    double d_begin = 0, d_end = 0; // of the stream, as far as it is loaded
    std::vector<float> d_frequency, d_cycles;
    std::vector<double> d_phase, d_area; // its integral at each interval's start, and that one's
    std::vector<Sample> d_samples, d_products, d_sums, d_padding;
};

} // namespace gr::pcpm
