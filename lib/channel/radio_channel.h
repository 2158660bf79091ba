// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/profile.h"
#include "common/numeric.h"
#include "common/splitmix.h"
#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Rayleigh fading, as a sum of waves of one size; or with a steady part, Rician. Its mean power
/// is 1.
class Fading
{
public:
    /// Clarke's waves come from all sides, and \p doppler is their greatest. Watterson's have a
    /// Gaussian spectrum, and it is twice their deviation.
    enum class Model { clarke, watterson };
    /// \p doppler is in cycles a sample. \p rice is the steady part's power over the waves'.
    Fading(Model model, double doppler, double rice, SplitMix& random);

    std::complex<float> at(double sample) const
    {
        std::complex<float> sum;
        for (const auto& [frequency, phase] : d_waves)
            sum += std::polar(1.0f, float(2 * kPi * fraction_of(phase + frequency * sample)));
        return d_steady + sum / d_divisor;
    }

private:
    std::array<std::pair<double, double>, 24> d_waves; // frequency and phase, in cycles
    float d_steady, d_divisor;
};

/// A transmitter's faults, then echoes, the receiver's clock and carrier, interference and noise.
///
/// The signal has amplitude 1, and echoes leave its mean power as it is. A key-up is where it rises
/// from silence; there each echo draws a new phase. The output does not depend on how the input is
/// cut.
class RadioChannel
{
public:
    /// Neighbours send random data with \p cpm. \p delay is a fraction of a sample.
    RadioChannel(const ChannelProfile& profile, const Cpm& cpm, uint64_t seed, double delay = 0);

    /// Appends to \p out. Sample k of it is the input at time k (1 + clock).
    void push(const Sample* samples, size_t count, double noise_var, std::vector<Sample>& out);
    /// Appends what the echoes' filter still holds.
    void finish(double noise_var, std::vector<Sample>& out);

    /// What a receiver may be told about a sample.
    struct Truth {
        Sample gain;        ///< of the first path, with the carrier's phase
        float interference; ///< the variance of white noise that does as much as echoes and pulses
    };
    /// Before the first push(): \p truths gets one for each sample. There must be no clock error,
    /// delay or filter.
    void tell(std::vector<Truth>& truths) { d_truths = &truths; }

private:
    void transmit(const Sample* samples, size_t count);
    void key_up();
    void propagate(Sample* out, size_t count);
    void interfere(Sample* out, size_t count);
    void filter(Sample* out, size_t count);
    void add_pulses(Sample* out, size_t count);
    void emit(int64_t known_until, int64_t end, double noise_var, std::vector<Sample>& out);

    ChannelProfile d_profile;
    int d_sps;
    double d_delay;
    int d_reach; // samples that an output reads to each side
    SplitMix d_random;
    uint64_t d_noise_seed, d_walk_seed;
    std::vector<Sample> d_neighbour; // repeats
    std::vector<Fading> d_fading;    // by path
    SplitMix d_pulse_random;
    double d_pulse_start = -1, d_pulse_end = 0; // samples: of the next, and of the latest

    std::vector<Truth>* d_truths = nullptr;

    // The transmitter
    bool d_keyed = false;
    int64_t d_taken = 0, d_keyed_at = 0;
    Sample d_last;
    double d_turns = 0;
    struct KeyUp {
        int64_t sample;
        std::vector<Sample> gains; // the direct path's, then the echoes'
    };
    std::vector<KeyUp> d_key_ups;

    // The receiver
    std::vector<Sample> d_sent; // from d_sent_first
    int64_t d_sent_first = 0, d_made = 0;
    std::vector<Sample> d_spare, d_steps;
    /// Of the filter: y = gain (x + 2 x1 + x2) - first y1 - second y2, in transposed form.
    struct Section {
        double gain, first, second;
        std::complex<double> near{}, far{};
    };
    std::vector<Section> d_sections;
};

} // namespace gr::pcpm
