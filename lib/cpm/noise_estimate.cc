// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/noise_estimate.h"
#include "common/check.h"
#include "common/splitmix.h"
#include "cpm/trellis.h"

#include <algorithm>
#include <cmath>

namespace gr::pcpm {
namespace {

/// Of a sample that is neither an erasure nor an exact zero; else 0.
double usable_power(Sample sample)
{
    const double re = sample.real(), im = sample.imag(), power = re * re + im * im;
    return power < double(kLargestSample) * kLargestSample ? power : 0;
}

/// With signal power S and noise N, m2 = S + N and 2 m2^2 - m4 = S^2.
struct Moments {
    Moments(const Sample* samples, size_t count)
    {
        for (size_t i = 0; i < count; ++i) {
            const double power = usable_power(samples[i]);
            m2 += power;
            m4 += power * power;
            used += power > 0;
        }
        m2 /= std::max(used, 1.0);
        m4 /= std::max(used, 1.0);
    }
    double signal_squared() const { return 2 * m2 * m2 - m4; }

    double m2 = 0, m4 = 0, used = 0;
};

/// The sum of y_i conj(y_j) over all pairs i != j within each run of \p length samples. White noise
/// adds nothing to its mean.
double pair_sum(const Sample* samples, size_t count, size_t length)
{
    double total = 0;
    for (size_t first = 0; first < count; first += length) {
        std::complex<double> sum;
        for (size_t i = first; i < std::min(first + length, count); ++i)
            if (const double power = usable_power(samples[i]); power > 0) {
                sum += samples[i];
                total -= power;
            }
        total += std::norm(sum);
    }
    return total;
}

Trellis::Coherence coherence_of(const Cpm& cpm)
{
    constexpr size_t symbols = 16384; // give the clean signal's correlation to about 0.005
    std::vector<uint8_t> bits(symbols * cpm.m());
    SplitMix(1).fill_bits(bits.data(), bits.size());
    const std::vector<Sample> clean = cpm.modulate(bits.data(), bits.size());
    Trellis::Coherence best;
    for (size_t length = 2; length <= size_t(2 * cpm.sps()); length *= 2) {
        const double response = pair_sum(clean.data(), clean.size(), length) / double(clean.size());
        // On noise the pair sum has a deviation of m2 sqrt((length - 1) count).
        const double merit = std::abs(response) / std::sqrt(double(length - 1));
        if (merit > best.merit)
            best = {length, response, merit};
    }
    return best;
}

/// The signal's power, from the correlation between nearby samples over that of a clean signal.
double correlated_power(const Cpm& cpm, const Sample* samples, size_t count, const Moments& moments)
{
    const Trellis& t = cpm.trellis();
    std::call_once(t.coherence_measured, [&] { t.coherence = coherence_of(cpm); });
    const auto [length, response, merit] = t.coherence;
    // Less than its own standard error cannot be told from none; the envelope has ruled out more
    // than about half.
    const double most = moments.m2 / 2;
    const double error = moments.m2 / (merit * std::sqrt(moments.used));
    if (!(error < most))
        return most;
    return std::clamp(pair_sum(samples, count, length) / moments.used / response, error, most);
}

} // namespace

void check_noise_var(double noise_var)
{
    require(noise_var >= 0 && std::isfinite(noise_var), "noise_var is ", noise_var,
            "; it must be finite and not negative");
}

SignalLevel envelope_level(const Sample* samples, size_t count)
{
    const Moments moments(samples, count);
    if (moments.used == 0)
        return {};
    // On noise alone S^2 has a standard error of 2 m2^2 / sqrt(count). Within three of those it
    // tells nothing, and signal and noise are taken as equal.
    const double m2 = moments.m2, squared = moments.signal_squared();
    const bool resolved = squared > std::min(0.5, 6 / std::sqrt(moments.used)) * m2 * m2;
    const double signal = resolved ? std::sqrt(squared) : m2 / 2;
    return {std::sqrt(signal), std::max(m2 - signal, 0.0)};
}

SignalLevel level_of(const Cpm& cpm, const Sample* samples, size_t count,
                     std::optional<double> noise_var)
{
    if (noise_var) {
        check_noise_var(*noise_var);
        return {1, *noise_var};
    }
    // The envelope tells S only while it exceeds the noise: its error grows as (m2 / S)^2.
    const Moments moments(samples, count);
    if (moments.signal_squared() >= moments.m2 * moments.m2 / 4)
        return envelope_level(samples, count);
    const double signal = correlated_power(cpm, samples, count, moments);
    return {std::sqrt(signal), moments.m2 - signal};
}

} // namespace gr::pcpm
