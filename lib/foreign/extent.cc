// SPDX-License-Identifier: GPL-3.0-or-later
#include "foreign/extent.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kCellSymbols = 8, kMostCells = 128;
/// A step counts from so many nats of evidence, and this ratio of powers.
constexpr double kStepEvidence = 14, kLeastStep = 1.3;
/// A symbol speaks for the end if its gain is this share under the usual, and so many nats end it.
constexpr double kShortfall = 0.14, kEndEvidence = 12;
constexpr double kOtherSignal = 5; // ratio of powers

} // namespace

SampleView first_even_part(const SampleView& window, int sps)
{
    const int cell = kCellSymbols * sps;
    const int all = std::min(int((window.end - window.begin) / cell), kMostCells);
    double sums[kMostCells + 1] = {};
    for (int i = 0; i < all; ++i)
        sums[i + 1] = sums[i] + energy_of(window.data + i * cell, cell);
    const double faint = 1e-6 * sums[all] / std::max(all, 1) + 1e-35;
    // A recording may be far narrower than its sample rate, so no more samples count as independent.
    const double independent = kCellSymbols * std::min(sps, 4);
    const auto surprise = [&](int first, int end) {
        return independent * (end - first) * std::log((sums[end] - sums[first]) / (end - first) + faint);
    };
    // Splitting in two finds no short burst in the middle; a part that grows from the start does.
    int end = all;
    for (int reach = std::min(8, all), step = 0; step == 0 && reach < 2 * all; reach *= 2) {
        for (int limit = std::min(reach, all), found = limit; found > 1; limit = found) {
            double most = surprise(0, limit) - kStepEvidence;
            found = 0;
            for (int at = 1; at < limit; ++at) {
                const double ratio = (sums[at] / at + faint) / ((sums[limit] - sums[at]) / (limit - at) + faint);
                if (ratio < kLeastStep && ratio * kLeastStep > 1)
                    continue;
                if (const double split = surprise(0, at) + surprise(at, limit); split < most) {
                    most = split;
                    step = end = found = at;
                }
            }
        }
    }
    return end == all ? window : window.within(window.begin, window.begin + int64_t(end) * cell);
}

Footprint Footprint::of(const FskDetector& detector, SymbolRange range)
{
    double sum = 0, squares = 0;
    for (int n = range.first; n < range.end; ++n) {
        sum += detector.gains()[n];
        squares += detector.gains()[n] * detector.gains()[n];
    }
    const size_t sps = detector.sps();
    const double gain = sum / range.size() + 1e-20;
    return {gain, squares / range.size() - gain * gain, energy_of(detector.aligned() + range.first * sps, range.size() * sps) / range.size() + 1e-20};
}

/// Page's cumulative sum.
std::optional<int> end_of_signal(const FskDetector& detector, const Footprint& usual, int from, int to)
{
    const double variance = usual.gain_var / (usual.gain * usual.gain);
    const auto enough = float(std::max(kEndEvidence * variance / (2 * kShortfall), 1.5));
    const size_t sps = detector.sps();
    const int way = to > from ? 1 : -1;
    float behind = 0;
    int end = from;
    for (int n = from; n != to;) {
        const int count = std::min(kCellSymbols, std::abs(to - n));
        // A stronger signal gives more gain even if it does not fit.
        const double energy = energy_of(detector.aligned() + (way > 0 ? n : n - count) * sps, count * sps) / count;
        const double ratio = energy / usual.energy;
        const auto scale = float(ratio > kOtherSignal ? 0 : 1 / (usual.gain * std::sqrt(std::max(ratio / kLeastStep, 1.0))));
        for (const int stop = n + way * count; n != stop; n += way) {
            behind = std::max(behind + float(1 - kShortfall) - scale * detector.gains()[way > 0 ? n : n - 1], 0.0f);
            end = behind == 0 ? n + way : end;
            if (behind > enough)
                return end;
        }
    }
    return std::nullopt;
}

} // namespace gr::pcpm
