// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/quiet_spans.h"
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
    struct Threshold {
        float least_match = 0;
        /// And noise must pass it less than once in e to this power, at each time and frequency.
        double noise_nats = 15;
        /// Unless the pattern may lie under the noise, blocks of steady white noise are passed
        /// over.
        bool under_noise = false;
    };

    /// One run of zeros in the \p pattern stands for what is not known. \p max_offset is in symbol
    /// rates.
    PreambleDetector(const Cpm& cpm, const std::vector<Sample>& pattern, double max_offset,
                     const Threshold& threshold);

    /// The next peak, or nothing until there are more samples. \p final: there will be no more.
    /// It takes no block that ends after the sample \p until.
    std::optional<Detection> next(const SampleView& samples, bool final, int64_t until = INT64_MAX);
    /// Where the block in hand ends.
    int64_t block_end() const { return d_block - history() + d_forward.inbuf_length(); }
    /// Passes over the next block if no burst begins in it.
    QuietSpans::Quiet skip_if_quiet(QuietSpans& spans, const SampleView& samples);
    /// Of one that suits this detector; empty if it searches too wide a band for that.
    std::optional<QuietSpans> quiet_spans() const;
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

    int known_span() const { return d_span - int(d_gap.end - d_gap.first); }
    void add_template(const std::vector<Sample>& pattern, double frequency);
    bool correlate(const SampleView& samples);
    void select_channel(int centre_bin);
    void remove_tones();
    void measure_energy();
    void correlate_channel(double centre);

    bool d_has_lines; // the signal has peaks of its own that look like tones
    int d_sps, d_length;
    int d_decimation;
    int d_span;              // the pattern's length after decimation
    SampleSpan d_gap;        // in that, what is not known
    int d_band;              // bins in a channel
    int d_lags;              // that one block covers
    int d_core;              // bins to each side that hold most of the signal
    double d_gated_core = 0; // cycles per sample, to each side: that, at any offset in a channel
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
