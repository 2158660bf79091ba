// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/burst_edges.h"
#include "common/change_point.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kCellSymbols = 8, kMostCells = 128;
/// A step counts from so many nats of evidence, and this ratio of powers.
constexpr double kStepEvidence = 14, kLeastStep = 1.3;
/// A symbol speaks for the end if its gain is this share under the usual, and so many nats end it.
constexpr double kShortfall = 0.14, kEndEvidence = 12;
/// A cell speaks for the end if its misfit is above the usual by these shares of its deviation, of
/// itself and of the signal's energy. One cell alone can give this share of the evidence.
constexpr double kMisfitDeviations = 0.6, kMisfitShare = 0.1, kEnergyShare = 0.015,
                 kMostFromCell = 0.4;

} // namespace

SampleView before_power_step(const SampleView& window, int sps)
{
    const int cell = kCellSymbols * sps;
    const int all = std::min(int((window.end - window.begin) / cell), kMostCells);
    double sums[kMostCells + 1] = {};
    for (int i = 0; i < all; ++i)
        sums[i + 1] = sums[i] + energy_of(window.data + i * cell, cell);
    const double faint = 1e-6 * sums[all] / std::max(all, 1) + 1e-35;
    // A recording may be far narrower than its sample rate, so no more samples count as
    // independent.
    const double independent = kCellSymbols * std::min(sps, 4);
    const auto innovation = [&](int first, int end) {
        return independent * (end - first) *
               std::log((sums[end] - sums[first]) / (end - first) + faint);
    };
    // Splitting in two finds no short burst in the middle; a part that grows from the start does.
    int end = all;
    for (int reach = std::min(8, all), step = 0; step == 0 && reach < 2 * all; reach *= 2) {
        for (int limit = std::min(reach, all), found = limit; found > 1; limit = found) {
            double most = innovation(0, limit) - kStepEvidence;
            found = 0;
            for (int at = 1; at < limit; ++at) {
                const double ratio =
                    (sums[at] / at + faint) / ((sums[limit] - sums[at]) / (limit - at) + faint);
                if (ratio < kLeastStep && ratio * kLeastStep > 1)
                    continue;
                if (const double split = innovation(0, at) + innovation(at, limit); split < most) {
                    most = split;
                    step = end = found = at;
                }
            }
        }
    }
    return end == all ? window : window.within(window.begin, window.begin + int64_t(end) * cell);
}

void BurstEdges::measure(const FskDetector& detector, int symbols)
{
    d_gains = detector.gains();
    d_sps = detector.sps();
    const size_t cell = size_t(kCellSymbols) * d_sps;
    d_misfits.resize(symbols / kCellSymbols);
    for (size_t i = 0; i < d_misfits.size(); ++i) {
        const float gain =
            std::accumulate(d_gains + i * kCellSymbols, d_gains + (i + 1) * kCellSymbols, 0.0f);
        d_misfits[i] =
            (energy_of(detector.aligned() + i * cell, cell) - gain * gain / float(cell)) /
            kCellSymbols;
    }
}

MetricStats BurstEdges::metric_stats(SymbolRange range) const
{
    const auto moments = [](const float* first, const float* end) {
        double sum = 0, squares = 0;
        for (const float* x = first; x < end; ++x) {
            sum += *x;
            squares += *x * *x;
        }
        const double count = std::max<double>(double(end - first), 1);
        return std::pair(sum / count, std::max(squares / count - sum * sum / (count * count), 0.0));
    };
    const auto [gain, gain_var] = moments(d_gains + range.first, d_gains + range.end);
    const auto [misfit, misfit_var] =
        moments(d_misfits.data() + ceil_div(range.first, kCellSymbols),
                d_misfits.data() + range.end / kCellSymbols);
    // Few cells can be much alike by chance; white noise alone gives this variance.
    return {gain + 1e-20, gain_var, misfit,
            std::max(misfit_var, misfit * misfit / (kCellSymbols * d_sps))};
}

std::optional<int> BurstEdges::end_of_gain(const MetricStats& expected, int from, int to) const
{
    const double variance = expected.gain_var / (expected.gain * expected.gain);
    const auto enough =
        float(expected.gain * std::max(kEndEvidence * variance / (2 * kShortfall), 1.5));
    const auto least = float(expected.gain * (1 - kShortfall));
    const int way = to > from ? 1 : -1;
    ChangePoint change{from};
    for (int n = from; n != to; n += way)
        if (change.add(least - d_gains[way > 0 ? n : n - 1], n + way) > enough)
            return change.position;
    return std::nullopt;
}

std::optional<int> BurstEdges::end_of_fit(const MetricStats& expected, int from, int to) const
{
    const double allowed = kMisfitDeviations * std::sqrt(expected.misfit_var) +
                           kMisfitShare * std::abs(expected.misfit) +
                           kEnergyShare * expected.gain * expected.gain / d_sps;
    const double enough = std::max(kEndEvidence * expected.misfit_var / (2 * allowed), 4 * allowed);
    const int way = to > from ? 1 : -1;
    ChangePoint change{from};
    for (int cell = from / kCellSymbols; cell != to / kCellSymbols; cell += way) {
        const double excess = d_misfits[way > 0 ? cell : cell - 1] - expected.misfit - allowed;
        if (change.add(float(std::min(excess, kMostFromCell * enough)),
                       (cell + way) * kCellSymbols) > enough)
            return change.position;
    }
    return std::nullopt;
}

std::optional<int> BurstEdges::end(const MetricStats& expected, int from, int to) const
{
    const std::optional<int> faded = end_of_gain(expected, from, to);
    const std::optional<int> changed = end_of_fit(expected, from, to);
    return faded && (!changed || std::abs(*faded - from) < std::abs(*changed - from)) ? faded
                                                                                      : changed;
}

} // namespace gr::pcpm
