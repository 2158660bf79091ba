// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/noise_gate.h"
#include "frontend/fft.h"
#include "frontend/sample_buffer.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

/// Finds a known waveform at any amplitude, phase and DC offset, over a range of frequencies.
///
/// The range is cut into channels. In each it filters to the waveform's own band, removes tones,
/// correlates by FFT at a grid of frequencies, and divides by the power under the pattern. So
/// neither a strong neighbour nor a strong burst just before hides a weak one.
class PreambleDetector
{
public:
    /// \p max_offset is in symbol rates. The threshold is \p least_match, or what noise needs.
    /// Unless the pattern may lie \p under_noise, it passes over blocks of steady white noise.
    PreambleDetector(const Cpm& cpm, const std::vector<Sample>& pattern, double max_offset,
                     float least_match, bool under_noise);

    /// The next peak, or nothing until there are more samples. \p final: there will be no more.
    std::optional<Detection> next(const SampleView& samples, bool final);
    void restart(int64_t sample);
    /// No later detection starts before this sample.
    int64_t pending() const
    {
        return d_best ? d_best->sample : d_block + int64_t(d_cursor) * d_decimation;
    }
    /// Samples before pending() that it may still read.
    int history() const { return kGuard * d_decimation; }

private:
    static constexpr int kGuard = 8; // decimated samples at a block's ends that the filter spoils

    void add_template(const std::vector<Sample>& pattern, double frequency);
    bool correlate(const SampleView& samples);
    void select_channel(int centre_bin);
    void remove_tones();
    void measure_energy();
    void correlate_channel(double centre);

    bool d_has_lines; // the signal has peaks of its own that look like tones
    int d_sps, d_length;
    int d_decimation;
    int d_span; // the pattern's length after decimation
    int d_band; // bins in a channel
    int d_lags; // that one block covers
    int d_core; // bins to each side that hold most of the signal
    float d_threshold = 0;
    double d_spacing; // cycles per symbol
    ForwardFft d_forward;
    InverseFft d_inverse;
    std::vector<float> d_filter;
    std::vector<int> d_centres; // of the channels, in bins
    std::vector<AlignedVector<Sample>> d_templates;

    std::optional<NoiseGate> d_gate;

    int64_t d_block = 0; // the first lag of the block in hand
    int d_cursor = 0;
    bool d_correlated = false;
    std::optional<Detection> d_best;
    std::vector<Sample> d_spare;
    AlignedVector<Sample> d_spectrum;
    AlignedVector<float> d_bin_powers, d_per_energy, d_match, d_frequency;
};

} // namespace gr::pcpm
