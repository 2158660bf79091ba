// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Fading multipath is followed on half symbols, each the mean of its samples. The taps are half a
/// symbol apart, and reach so many to each side.
inline constexpr int kTapReach = 7, kFadingTaps = 2 * kTapReach + 1;
using FadingTaps = std::array<Sample, kFadingTaps>;

/// Writes two values for each symbol.
void to_half_symbols(const Sample* samples, size_t symbols, int sps, Sample* halves);

/// What arrives in the half symbol that \p sent points at.
inline Sample through(const FadingTaps& taps, const Sample* sent)
{
    Sample sum;
    for (int tap = 0; tap < kFadingTaps; ++tap)
        sum += times(taps[tap], sent[kTapReach - tap]);
    return sum;
}

/// The Kalman filter for taps that each fade on their own. A tap moves in proportion to its mean
/// power, which is learnt too; so the few true paths are followed briskly, and the rest stay near
/// 0.
class TapFilter
{
public:
    TapFilter() { d_powers.fill(1e-12f); }

    /// Forgets the taps, but not their mean powers.
    void restart();
    /// \p sent points at the half symbol in which \p received arrived. Returns the angle in
    /// radians by which the taps have turned together.
    float update(const Sample* sent, Sample received);

    void turn(Sample phasor);

    const FadingTaps& taps() const { return d_taps; }

private:
    float total_power() const;

    FadingTaps d_taps{};
    std::array<FadingTaps, kFadingTaps> d_covariance{}; // over the noise's variance
    std::array<float, kFadingTaps> d_powers{};
};

} // namespace gr::pcpm
