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

/// Of a constant envelope.
void remove_dc(const Sample* in, size_t count, Sample* out)
{
    const Sample dc = dc_offset_of(in, count);
    std::transform(in, in + count, out, [dc](Sample x) { return x - dc; });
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
    const size_t reach = d_filter.reach();
    d_removed = 0;
    if (count == 0)
        return input;
    Sample* copy = grown(d_copy, count + 2 * reach) + reach;
    std::fill_n(copy - reach, reach, Sample());
    std::fill_n(copy + count, reach, Sample());
    remove_dc(input.data, count, copy);
    if (placement.centre != 0)
        rotate(copy, -placement.centre * double(input.begin - placement.origin), -placement.centre,
               count, copy);
    return {copy, input.begin, input.end};
}

/// Interference hides the constant envelope from which the DC is measured, so the first estimate
/// may be off by a third of the signal's amplitude. This measures what it left in \p cleaned.
void InterferenceFilter::correct_dc(Sample* cleaned, const SampleView& input,
                                    const Placement& placement)
{
    const auto count = size_t(input.end - input.begin);
    if (placement.centre == 0)
        return remove_dc(cleaned, count, cleaned);
    rotate(cleaned, 0, placement.centre, count, cleaned);
    remove_dc(cleaned, count, cleaned);
    rotate(cleaned, 0, -placement.centre, count, cleaned);
}

SampleView InterferenceFilter::clean(const SampleView& input, const Placement& placement)
{
    const auto count = size_t(input.end - input.begin);
    centred(input, placement);
    if (count == 0)
        return input;
    Sample* copy = &d_copy[d_filter.reach()];
    const int n = d_welch.size();
    std::rotate_copy(d_shape.begin(),
                     d_shape.begin() + wrap(-std::lround(placement.carrier * n), n), d_shape.end(),
                     d_expected.begin());
    double segments = d_welch.measure(copy, count, kMostSegments);
    d_removed = d_has_lines ? 0 : d_tones.cancel(copy, count, kLeastTone * core_density());
    if (d_removed > 0) {
        correct_dc(copy, input, placement);
        segments = d_welch.measure(copy, count, kMostSegments);
    }
    const double drift = std::min(kMostDrift * double(count) / d_sps, 0.25); // symbol rates
    // A peak that is narrower than a bin falls into either of two.
    const double neighbours = design(segments, int(std::lround(drift * n / d_sps)) + d_has_lines);
    if (neighbours == 0)
        return {copy, input.begin, input.end};

    d_removed += neighbours;
    for (int k = 0; k < d_filter.size(); ++k) {
        const float position = float(k) * float(n) / float(d_filter.size());
        const auto below = int(position);
        const auto share = float(std::pow(std::sin(kPi / 2 * (position - float(below))), 2));
        d_response[k] = d_gains[below] * (1 - share) + d_gains[(below + 1) % n] * share;
    }
    d_filter.apply(d_response, copy, count, grown(d_filtered, count));
    correct_dc(d_filtered.data(), input, placement);
    return {d_filtered.data(), input.begin, input.end};
}

} // namespace gr::pcpm
