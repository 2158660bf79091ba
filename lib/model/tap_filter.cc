// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/tap_filter.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// All taps' variance a step, over the noise's. Two equal paths then get a memory of 15 symbols,
/// which balances lag against noise for a Doppler of 5e-4 at an Es/N0 of 17 dB.
constexpr float kWalk = 2.5e-3f;
constexpr float kLeastShare = 0.012f; // of that, so that a path can appear
constexpr float kUnknownTap = 40;     // the variance at the start
/// No signal tells the response outside its band, so the taps must leak.
constexpr float kKept = 1 - 5e-4f;
constexpr float kPowerForgetting = 1 / 1000.0f;

} // namespace

void to_half_symbols(const Sample* samples, size_t symbols, int sps, Sample* halves)
{
    const int half = sps / 2;
    for (size_t n = 0; n < symbols; ++n, samples += sps) {
        const Sample shared = sps % 2 ? samples[half] / 2.0f : 0;
        *halves++ = std::accumulate(samples, samples + half, shared) * (2 / float(sps));
        *halves++ = std::accumulate(samples + sps - half, samples + sps, shared) * (2 / float(sps));
    }
}

float TapFilter::total_power() const
{
    return std::accumulate(d_powers.begin(), d_powers.end(), 0.0f);
}

void TapFilter::restart()
{
    d_taps = {};
    d_covariance = {};
    for (int tap = 0; tap < kFadingTaps; ++tap)
        d_covariance[tap][tap] = kUnknownTap * (d_powers[tap] / total_power() + kLeastShare);
}

float TapFilter::update(const Sample* sent, Sample received)
{
    FadingTaps gain{};
    for (int j = 0; j < kFadingTaps; ++j) // the matrix is Hermitian
        for (int i = 0; i < kFadingTaps; ++i)
            gain[i] += std::conj(times(d_covariance[j][i], sent[kTapReach - j]));
    const float scale = 1 / (1 + std::max(through(gain, sent).real(), 0.0f)), total = total_power();
    const Sample error = (received - through(d_taps, sent)) * scale;
    float turned = 0;
    for (int i = 0; i < kFadingTaps; ++i) {
        const Sample step = times(gain[i], error);
        turned += multiply_conjugate(step, d_taps[i]).imag();
        d_taps[i] = (d_taps[i] + step) * kKept;
        d_powers[i] += kPowerForgetting * (power_of(d_taps[i]) - d_powers[i]) + 1e-20f;
        for (int j = 0; j < kFadingTaps; ++j)
            d_covariance[i][j] =
                (d_covariance[i][j] - multiply_conjugate(gain[i], gain[j]) * scale) *
                (kKept * kKept);
        d_covariance[i][i] =
            d_covariance[i][i].real() + kWalk * (std::min(d_powers[i] / total, 1.0f) + kLeastShare);
    }
    return turned / std::max(total, energy_of(d_taps.data(), kFadingTaps));
}

void TapFilter::turn(Sample phasor)
{
    for (Sample& tap : d_taps)
        tap *= phasor;
}

} // namespace gr::pcpm
