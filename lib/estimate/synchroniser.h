// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/preamble_detector.h"
#include "model/sync_smoother.h"

namespace gr::pcpm {

/// Consecutive symbols of a burst, and a waveform for them.
struct ReferenceSegment {
    int first, symbols;
    const Sample* samples;
};

/// Limits a measured \p noise_var, even NaN, to an Es/N0 from -20 to 60 dB.
double plausible(double noise_var, int sps);

/// Undoes what the channel did to one burst: delay, clock, carrier, amplitude and DC. It learns
/// them from known waveforms and from the demodulator's soft decisions alike.
class Synchroniser
{
public:
    /// Whether a measurement is later than all so far, so that the track can follow it at once.
    enum class Order { latest, any };

    /// Measurements span \p node symbols, over which the phase must stay nearly straight.
    Synchroniser(int sps, const SyncModel& model, int node);

    /// Refines a detection of \p pattern.
    void acquire(const SampleView& input, const Detection& detection,
                 const ReferenceSegment& pattern);

    /// The samples of these symbols as they were sent, plus noise, times \p gain.
    void align(const SampleView& input, int first, int symbols, Sample* out, double gain = 1);
    /// Measures a known waveform that is later than all so far, against the track's prediction.
    /// Returns the surprise, as SyncSmoother::extend does.
    double follow(const SampleView& input, const ReferenceSegment& known);
    /// As follow(), for the timing alone. The carrier is \p frequency cycles a symbol off the
    /// track.
    void follow_timing(const SampleView& input, const ReferenceSegment& known, double frequency);
    /// Measures a known waveform at any time, and smooths the track.
    void revisit(const SampleView& input, const ReferenceSegment& known);
    /// Measures \p aligned against the posterior mean of its waveform.
    void observe(const Sample* aligned, const ReferenceSegment& mean, Order order = Order::any);
    /// As observe(), for the timing alone.
    void observe_timing(const Sample* aligned, const ReferenceSegment& mean);
    /// Adds a known waveform to the estimates of amplitude, noise and DC. Returns its mean squared
    /// error per sample, in the signal's band.
    double calibrate(const SampleView& input, const ReferenceSegment& known);
    /// From here on the input has had its DC removed.
    void forget_dc()
    {
        d_dc = 0;
        d_levels.dc = 0;
    }
    double amplitude() const { return d_amplitude; }
    SyncSmoother& track() { return d_track; }
    /// Of an aligned sample, from the noise density in the signal's band.
    double noise_var() const { return d_noise_var; }
    double esn0_db() const { return 10 * std::log10(d_sps / d_noise_var); }
    /// Cycles per symbol.
    double frequency(double symbol) const
    {
        return d_track.at(symbol)[SyncSmoother::kFrequency] / (2 * kPi);
    }
    /// The position in the input at which this symbol starts.
    double position(double symbol) const;

private:
    /// Correlations of one node; the sums are over its samples.
    struct Sums {
        double time, count, slope, spread;
        std::complex<double> plain, turning;
    };
    void correlate(const Sample* aligned, const ReferenceSegment& expected, int node);
    Observation linearised(const Sums& sums, double phase_error, double delay_error,
                           double phase_share, double delay_share) const;
    Observation measured(const Sums& sums) const;
    std::complex<double> dc_left(const ReferenceSegment& known, float gain);
    void measure_soft(const Sample* aligned, const ReferenceSegment& mean);

    struct Levels {
        double symbols = 0, amplitude = 0, noise = 0, freedom = 0;
        std::complex<double> dc;
    };

    int d_sps, d_node;
    SyncSmoother d_track;
    int64_t d_origin = 0; // of symbol 0 when the delay is 0
    Sample d_dc;
    double d_amplitude = 1, d_noise_var = 1;
    Levels d_levels;
    std::vector<Sample> d_spare, d_aligned, d_turned;
    std::vector<Sums> d_sums;
    std::vector<Observation> d_seen;
};

} // namespace gr::pcpm
