// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/interference_filter.h"
#include "common/vectors.h"
#include "frontend/dc_offset.h"
#include "frontend/signal_spectrum.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kResolutionSymbols = 32, kMostSegments = 96;
/// Relative to the signal: a weaker tone harms less than its notch.
constexpr double kLeastTone = 0.005;
/// How far echoes may lift a part of the signal's spectrum over its typical level.
constexpr double kEchoLift = 5;
/// Once a neighbour is found, all is cut that lies so many deviations of the periodogram above the
/// signal's spectrum. A mean of n segments deviates by 1 / sqrt(n) of its value.
constexpr double kChanceDeviations = 3;
constexpr double kMainLobe = 0.1;   // of the peak of the signal's spectrum
constexpr double kMostDrift = 1e-5; // symbol rates a symbol
/// Interference is lowered to the noise floor, or to this share of the density in the signal's
/// band.
constexpr double kDeepestFloor = 0.02;
/// Relative to the signal: with less than this to remove, nothing is filtered.
constexpr double kLeastNeighbour = 0.3;

/// Interference hides the constant envelope from which the DC is measured, so that the signal's own
/// mean passes for DC. Under so many symbols that is above -25 dB, and the DC is measured again.
constexpr size_t kLeastSymbolsForDc = 3000;

void remove_dc(const Sample* in, size_t count, Sample* out)
{
    const Sample dc = dc_offset_of(in, count);
    std::transform(in, in + count, out, [dc](Sample x) { return x - dc; });
}

SampleView moved(Sample* samples, const SampleView& input, const Placement& placement)
{
    if (placement.centre != 0)
        rotate(samples, -placement.centre * double(input.begin - placement.origin),
               -placement.centre, size_t(input.end - input.begin), samples);
    return {samples, input.begin, input.end};
}

} // namespace

InterferenceFilter::InterferenceFilter(const Cpm& cpm)
    : d_sps(cpm.sps()), d_has_lines(has_lines(cpm)), d_tones(cpm.sps()),
      d_welch(fast_fft_size(kResolutionSymbols * cpm.sps())),
      d_filter(fast_fft_size(kFilterSymbols * cpm.sps()), kFilterReach * cpm.sps()),
      d_shape(SignalSpectrum(cpm, d_welch.size()).signal), d_expected(d_shape),
      d_gains(d_welch.size()), d_response(d_filter.size())
{
}

/// The signal's power, with the noise under it: the median over its main lobe, which tones do not
/// move.
double InterferenceFilter::core_density()
{
    const float peak = *std::max_element(d_shape.begin(), d_shape.end());
    d_sorted.clear();
    for (int k = 0; k < d_welch.size(); ++k)
        if (d_expected[k] > peak / 4)
            d_sorted.push_back(d_welch.density()[k] / d_expected[k]);
    const auto middle = d_sorted.begin() + int64_t(d_sorted.size() / 2);
    std::nth_element(d_sorted.begin(), middle, d_sorted.end());
    return *middle;
}

/// Sets the gains, and returns the power that they remove, or 0 if that is not worth it.
double InterferenceFilter::design(double segments, int drift_bins)
{
    const int n = d_welch.size();
    const std::vector<float>& density = d_welch.density();
    const double power = core_density();
    d_sorted = density;
    const auto quartile = d_sorted.begin() + n / 4;
    std::nth_element(d_sorted.begin(), quartile, d_sorted.end());
    // Over noise alone, the lower quartile of a periodogram lies this far under its highest bins.
    const double floor =
        std::max(*quartile * (1.3 + 5 / std::sqrt(segments)), kDeepestFloor * power * d_shape[0]);
    double beyond_doubt = 0, removed = 0;
    for (int k = 0; k < n; ++k) {
        // Drift and faint echoes reshape the main lobe, and cutting it would distort the signal.
        float lobe = 0;
        for (int shift = -drift_bins; shift <= drift_bins; ++shift)
            lobe = std::max(lobe, d_expected[wrap(k + shift, n)]);
        const bool in_lobe = lobe > kMainLobe * d_shape[0];
        const double own = power * (in_lobe ? lobe : d_expected[k]);
        const double expected =
            (in_lobe ? kEchoLift : 1 + kChanceDeviations / std::sqrt(segments)) * own + floor;
        d_gains[k] = density[k] > expected ? float(expected / density[k]) : 1;
        removed += std::max(density[k] - expected, 0.0) / n;
        beyond_doubt += std::max(density[k] - kEchoLift * own - floor, 0.0) / n;
    }
    return beyond_doubt > kLeastNeighbour * power ? removed : 0;
}

SampleView InterferenceFilter::centred(const SampleView& input, const Placement& placement)
{
    const auto count = size_t(input.end - input.begin);
    d_removed = 0;
    remove_dc(input.data, count, grown(d_copy, count + 1));
    return moved(d_copy.data(), input, placement);
}

SampleView InterferenceFilter::clean(const SampleView& input, const Placement& placement)
{
    const auto count = size_t(input.end - input.begin);
    if (centred(input, {}); count == 0)
        return input;
    Sample* copy = d_copy.data();
    const int n = d_welch.size();
    const int shift = wrap(-std::lround((placement.centre + placement.carrier) * n), n);
    std::rotate_copy(d_shape.begin(), d_shape.begin() + shift, d_shape.end(), d_expected.begin());
    double segments = d_welch.measure(copy, count, kMostSegments);
    d_removed = d_has_lines ? 0 : d_tones.cancel(copy, count, kLeastTone * core_density());
    const bool brief = count < kLeastSymbolsForDc * d_sps;
    if (d_removed > 0 && brief)
        remove_dc(copy, count, copy);
    if (d_removed > 0)
        segments = d_welch.measure(copy, count, kMostSegments);
    const double drift = std::min(kMostDrift * double(count) / d_sps, 0.25); // symbol rates
    // A peak that is narrower than a bin falls into either of two.
    const double neighbours = design(segments, int(std::lround(drift * n / d_sps)) + d_has_lines);
    if (neighbours == 0)
        return moved(copy, input, placement);

    d_removed += neighbours;
    for (int k = 0; k < d_filter.size(); ++k) {
        const float position = float(k) * float(n) / float(d_filter.size());
        const auto below = int(position);
        const auto share = float(std::pow(std::sin(kPi / 2 * (position - float(below))), 2));
        d_response[k] = d_gains[below] * (1 - share) + d_gains[(below + 1) % n] * share;
    }
    Sample* filtered = grown(d_filtered, count);
    d_filter.apply(d_response, {copy, 0, int64_t(count)}, 0, count, filtered);
    if (brief)
        remove_dc(filtered, count, filtered);
    return moved(filtered, input, placement);
}

} // namespace gr::pcpm
