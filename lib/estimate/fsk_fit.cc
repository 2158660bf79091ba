// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/fsk_fit.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// The apparent Es/N0 of noise alone, as measured: a constant, and parts that grow with the bits in
/// a symbol and with the share of each symbol's phase that the reference takes up.
constexpr double kNoiseSnr = 1.7, kNoiseSnrPerBit = 0.28, kNoiseSnrPerShare = 1.9;
/// With several indices the phase's memory is at least this many symbols, times the variance of one
/// symbol's phase.
constexpr double kMultiIndexMemory = 1200;
constexpr double kMostFittedSnr = 1e4;
constexpr float kMostFittedForgetting = 0.99f;
/// Steps this far off, in radians, are wrong symbols rather than a wrong carrier.
constexpr float kSlip = 1.6f;
/// Data that never changes tells nothing of the index; this is its deviation beforehand.
constexpr double kIndexPrior = 0.3;
constexpr double kDriftDeviations = 4; // a drift that is nearer 0 is taken as none
constexpr int kLeastFittedCells = 10;

} // namespace

int FskFit::cell_for(float forgetting)
{
    return int(std::clamp(0.8f / (1 - forgetting), 1.0f, 24.0f));
}

void FskFit::measure(FskDetector& detector, SymbolRange range, float forgetting)
{
    d_detector = &detector;
    d_range = range;
    detector.follow_best_path(range);
    const int count = range.size();
    const Sample* own = detector.correlations() + range.first;
    const Sample* slopes = detector.slopes() + range.first;
    const FskDetector::Wave* waves = detector.waves() + range.first;
    d_reference.assign(own, own + count);
    smooth_two_sided(d_reference.data(), count, forgetting, d_spare);

    // The reference follows this share of what one symbol's phase does.
    const float share = (1 - forgetting) / (1 + forgetting);
    double along = 0, along_squared = 0, across_squared = 0, curvature = 0;
    double late = 0, later = 0;
    for (int n = 0; n < count; ++n) {
        const Sample unit = d_reference[n] * (1 / std::sqrt(power_of(d_reference[n]) + 1e-20f));
        const Sample turned = multiply_conjugate(own[n], unit);
        along += turned.real();
        along_squared += turned.real() * turned.real();
        across_squared += turned.imag() * turned.imag();
        // y(t - late) = y(t) (1 - j late frequency(t))
        const float error = -multiply_conjugate(slopes[n], unit).imag();
        late += error;
        later += error * (float(n) - 0.5f * float(count));
        curvature +=
            waves[n].square - std::min(2 * share, 1.0f) * waves[n].frequency * waves[n].frequency;
    }
    const double amplitude = along / count + 1e-20;
    const double least = amplitude * amplitude / kMostFittedSnr;
    const double radial = std::max(along_squared / count - amplitude * amplitude, least);
    const double across = across_squared / count / std::max(1 - 1.5 * share, 0.3);
    d_level = {amplitude, 2 * std::max(radial, across), 2 * radial,
               kNoiseSnr + kNoiseSnrPerBit * std::log2(detector.levels()) +
                   kNoiseSnrPerShare * share};

    // With abrupt changes of tone the metric has a corner, for which this curvature stands in.
    const double corner = 0.5 * std::sqrt(d_detector->waves()[range.first].square + 1e-3);
    const double slope = amplitude * (curvature / count + corner);
    const double weight = 2 * amplitude / d_level.noise_var;
    d_timing.matrix = {
        {{weight * slope * count, 0}, {0, weight * slope * std::pow(count, 3) / 12}}};
    d_timing.right = {weight * late, weight * later};
}

double FskFit::doubt() const
{
    const int levels = d_detector->levels();
    const auto margin = float(d_level.noise_var / (2 * d_level.amplitude));
    int doubtful = 0;
    for (int n = d_range.first; n < d_range.end; ++n) {
        const float* own = d_detector->metrics() + size_t(n) * levels;
        const float least = *std::max_element(own, own + levels) - margin;
        doubtful += std::count_if(own, own + levels, [least](float x) { return x > least; }) > 1;
    }
    return double(doubtful) / d_range.size();
}

FskFit::Carrier FskFit::carrier(int cell, double drift_used)
{
    cell = std::clamp(d_range.size() / kLeastFittedCells, 1, cell);
    const size_t steps =
        cell_steps(d_detector->correlations() + d_range.first, d_range.size(), cell, d_steps);
    phase_cycles(d_steps.data(), steps, grown(d_cycles, steps));
    // Equal weights let the noise of each cell cancel between its two steps.
    const double usual = 0.5 * std::pow(cell * d_level.amplitude, 2);
    NormalEquations<3> fit;
    double squares = 1e-6, total = 1e-6;
    const double* phases = d_detector->phases() + d_range.first;
    for (int i = 0, first = cell; i < int(steps); ++i, first += cell)
        if (const double step = 2 * kPi * d_cycles[i]; cell == 1 || std::abs(step) < kSlip) {
            double swung = 0;
            for (int n = first; n < first + cell; ++n)
                swung += phases[n] - phases[n - cell];
            // Per unit of frequency, index and drift
            const NormalEquations<3>::Vector causes{
                2 * kPi * cell, swung / cell, 2 * kPi * cell * (first - 0.5 * d_range.size())};
            const double weight = std::min(std::sqrt(power_of(d_steps[i])) / usual, 1.0);
            const double angle = step + drift_used * causes[2];
            fit.add(causes, angle, weight);
            squares += weight * angle * angle;
            total += weight;
        }
    fit.matrix[1][1] += squares / total / (kIndexPrior * kIndexPrior);
    auto found = fit.solve(fit.right);
    const double variance = std::max(squares - found[0] * fit.right[0] - found[1] * fit.right[1] -
                                         found[2] * fit.right[2],
                                     1e-6) /
                            std::max(total - 3, 1.0);
    if (found[2] * found[2] < kDriftDeviations * kDriftDeviations * variance * fit.variance(2) /
                                  (drift_used != 0 ? 4 : 1))
        found = fit.solve(fit.right, 2);
    return {found[0], found[2] - drift_used, found[1], variance * fit.variance(1, 2)};
}

float FskFit::best_forgetting(const Carrier& changes)
{
    const int count = d_range.size();
    const double* phases = d_detector->phases() + d_range.first;
    float* cycles = grown(d_cycles, count);
    for (int n = 0; n < count; ++n) {
        const double time = n - 0.5 * count;
        cycles[n] = -float((changes.frequency + 0.5 * changes.drift * time) * time +
                           changes.index / (2 * kPi) * phases[n]);
    }
    rotate(d_detector->correlations() + d_range.first, cycles, count, grown(d_turned, count));
    const double phase_var = 1 / (2 * d_level.apparent_snr());
    const double walk = d_walk.estimate(d_turned.data(), count, phase_var).upper_bound();
    // With a short memory, close tones are mistaken, and that looks like a walk.
    const double least_memory = d_detector->indices() > 1 ? kMultiIndexMemory * phase_var : 1;
    return std::min(
        std::max(forgetting_for(walk, phase_var), float(1 - 1 / std::max(least_memory, 1.0))),
        kMostFittedForgetting);
}

} // namespace gr::pcpm
