// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/sample_buffer.h"

#include <gnuradio/fft/fft.h>

namespace gr::pcpm {

struct Detection {
    int64_t sample = 0;   ///< where the pattern starts
    double frequency = 0; ///< cycles per symbol
    float match = 0;      ///< the share of the power in the signal's band that the pattern explains
};

/// Finds a known waveform at any amplitude, phase and DC offset, over a range of frequencies.
///
/// It correlates by FFT within the waveform's own band only, and divides by the power under the
/// pattern, so a strong neighbour does not hide a weak burst.
class Detector
{
public:
    /// \p max_offset is in symbol rates. The threshold is \p least_match, or what noise needs.
    Detector(const std::vector<Sample>& pattern, int sps, double max_offset, float least_match);

    /// The next peak, or nothing until there are more samples. \p final: there will be no more.
    std::optional<Detection> next(const SampleView& samples, bool final);
    void restart(int64_t sample);
    /// No later detection starts before this sample.
    int64_t pending() const
    {
        return d_best ? d_best->sample : d_block + int64_t(d_cursor) * d_decimation;
    }

private:
    void correlate(const SampleView& samples);
    void keep_band(Sample* out, float scale);
    Detection detection_at(int lag) const;

    int d_length, d_decimation, d_band, d_lags;
    float d_threshold;
    double d_spacing; // cycles per symbol
    fft::fft_complex_fwd d_forward;
    fft::fft_complex_rev d_inverse;
    std::vector<AlignedVector<Sample>> d_templates;

    int64_t d_block = 0; // first sample of the block in hand
    int d_cursor = 0;
    bool d_correlated = false;
    std::optional<Detection> d_best;
    std::vector<Sample> d_spare;
    AlignedVector<Sample> d_spectrum;
    AlignedVector<float> d_powers, d_match;
};

} // namespace gr::pcpm
