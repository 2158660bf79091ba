// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/fsk_finder.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// The channel filter, or a part of the window, is used if it gains this factor in SNR.
constexpr double kLeastGain = 1.25;

} // namespace

FskFinder::FskFinder(int m, FskDetector& detector, FskFit& fit, double max_offset, double band)
    : d_m(m), d_sps(detector.sps()), d_indices(detector.indices()),
      d_search(detector, fit, max_offset, band)
{
}

SampleView FskFinder::cleaned(const SampleView& input, double frequency, double index)
{
    const int eighths = std::max(int(std::lround(8 * index)), 1);
    auto filter = d_filters.find(eighths);
    if (filter == d_filters.end()) {
        const int common = std::gcd(eighths, 8);
        CpmParams like{d_m, eighths / common, 8 / common, 2, "rc", "natural", d_sps};
        filter = d_filters.try_emplace(eighths, Cpm(like)).first;
    }
    return filter->second.clean(input, {0, 0, frequency / d_sps});
}

std::optional<FskFinder::Found> FskFinder::best_in(const SampleView& window,
                                                   const Expected& expected)
{
    const FskAcquisition::Guess& guess = expected.guess;
    const auto search = [&](const SampleView& samples, bool filtered) -> std::optional<Found> {
        if (const auto own =
                d_search.find(samples, guess, 1 - d_sps / expected.period, expected.seen))
            return Found{*own, filtered};
        return std::nullopt;
    };
    if (!(d_above_noise = d_search.measure_spectrum(window, guess.index)))
        return std::nullopt;
    const bool interfered = d_search.interfered();
    const std::optional<Found> found = search(window, false);
    if (!interfered)
        return found;
    const SampleView clean = cleaned(window, guess.frequency, guess.index);
    if (!d_search.measure_spectrum(clean, guess.index))
        return found;
    const std::optional<Found> other = search(clean, true);
    return other && (!found || other->level.snr() > kLeastGain * found->level.snr()) ? other
                                                                                     : found;
}

/// Short bursts of equal power may share a window, which then looks like one signal that wanders.
std::optional<FskFinder::Found> FskFinder::find(const SampleView& window, const Expected& expected)
{
    const std::optional<Found> whole = best_in(window, expected);
    if (!d_above_noise || window.end - window.begin < kEarlyWindow * d_sps * 5 / 4 ||
        d_indices > 1 || (whole && whole->state.forgetting > kSteadyForgetting))
        return whole;
    const std::optional<Found> first = best_in(
        window.within(window.begin, window.begin + int64_t(kEarlyWindow) * d_sps), expected);
    d_above_noise = true;
    if (!whole || !first)
        return whole ? whole : first;
    return first->level.snr() > kLeastGain * whole->level.snr() ||
                   1 - first->state.forgetting < 0.5f * (1 - whole->state.forgetting)
               ? first
               : whole;
}

} // namespace gr::pcpm
