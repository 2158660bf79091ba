// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"

namespace gr::pcpm {

/// Finds unmodulated carriers among other signals, and subtracts them.
///
/// A tone is a line in an averaged periodogram. Its amplitude and phase are then followed by
/// complex demodulation. Range: up to 6 tones, at a resolution of 1/256 of the symbol rate.
class ToneCanceller
{
public:
    explicit ToneCanceller(int sps);

    /// Leaves tones weaker than \p least_power. Returns the power that it has removed.
    double cancel(Sample* samples, size_t count, double least_power);

private:
    std::optional<double> find_line(const Sample* samples, size_t count, double least_power);
    void sum_chunks(const Sample* samples, size_t count, double frequency);
    double residual_frequency(size_t lag) const;
    Sample envelope(int chunk, int reach, size_t count) const;
    double subtract(Sample* samples, size_t count, double frequency);

    size_t d_chunk; // samples
    Welch d_welch;
    std::vector<Sample> d_mixed, d_sums;
};

} // namespace gr::pcpm
