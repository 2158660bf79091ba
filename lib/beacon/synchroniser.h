// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/format.h"
#include "frontend/fft.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

/// Estimates a detected beacon's frequency, drift, timing and clock, each pair as the line along
/// which its stretches of 128 symbols add up best, and samples its pulses.
///
/// Range: 0.5% of the symbol rate, a drift of 2e-5 cycles per symbol squared, and 600 ppm.
class BeaconSynchroniser
{
public:
    struct Found {
        std::vector<Sample> values; ///< by symbol; +1 for a 0, times a phase that is left
        double sample, period;      ///< where the first symbol ends; samples a symbol
        double frequency, drift;    ///< cycles per symbol at the first; per symbol
        double amplitude, power;    ///< of the values: of their signs, and the mean of all
    };

    explicit BeaconSynchroniser(const BeaconFormat& format);
    /// Valid until the next call.
    const Found& synchronise(const SampleView& input, const Detection& detection);
    /// Takes out the frequency and the drift that are left in these \p phasors, one for each
    /// symbol.
    void refine_carrier(const std::vector<Sample>& phasors);

private:
    /// Of a table by stretch and column, whose middle column is 0.
    struct Line {
        double start, slope; // in columns: at the second stretch's end; for each stretch
    };

    void sample(double first, double period, double frequency, double drift);
    void sample_as_found();
    const Sample* spectrum_of(int stretch, bool squares);
    Sample known_sum(int stretch) const;
    Line best_line(int side, int most_start, int most_change) const;
    void find_carrier();
    void find_timing();
    bool begins_like_a_beacon();

    const BeaconFormat& d_format;
    int d_stretches;
    ForwardFft d_fft;
    std::vector<Sample> d_matched;
    std::vector<float> d_table, d_cycles;
    Detection d_detection;
    Found d_found{};
};

} // namespace gr::pcpm
