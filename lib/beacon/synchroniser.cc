// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/synchroniser.h"
#include "beacon/limiter.h"
#include "common/normal_equations.h"
#include "common/vectors.h"

#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kStretch = 128, kSize = 1024; // symbols; bins in a symbol rate
constexpr double kDetected = 1.5;           // the stretch at whose middle a detection holds
constexpr int kMostBins = 5, kMargin = 12;  // that it may be off; the second in samples
constexpr double kMostDrift = 2e-5, kMostClock = 6e-4;
constexpr double kDetectedSymbol = (kDetected + 0.5) * kStretch;
/// With values of power 1 at an Es/N0 of -2 dB, these make nats of the two sums.
constexpr float kKnownWeight = 1.9f, kSquaresWeight = 0.3f;
constexpr double kSteadyWeight = 1e6; // that of a whole beacon of 256 symbols
/// Of the power, what the known symbols of the first stretches explain: 0.2 or more at the
/// threshold, and 0.06 in noise.
constexpr int kTellingStretches = 6;
constexpr double kLeastTellingShare = 0.09;
constexpr float kSlopePenalty = 1.5f; // nats; most carriers and clocks are steady

} // namespace

BeaconSynchroniser::BeaconSynchroniser(const BeaconFormat& format)
    : d_format(format), d_stretches(format.symbols() / kStretch), d_fft(kSize)
{
    d_found.values.resize(format.symbols());
}

/// \p first counts from the detection.
void BeaconSynchroniser::sample(double first, double period, double frequency, double drift)
{
    std::vector<Sample>& values = d_found.values;
    const int count = int(values.size());
    d_cycles.resize(count);
    const auto late_at = [&](int n) {
        const double exact = first + n * (period - kBeaconSps);
        return std::clamp(int(exact - fraction_of(exact)), -kMargin, kMargin);
    };
    for (int begin = 0, end = count; begin < count; begin = std::exchange(end, count)) {
        const int late = late_at(begin);
        while (late_at(end - 1) != late) // the clock's few steps part it into runs
            end = (begin + end) / 2;
        for (int n = begin; n < end; ++n)
            values[n] = d_matched[kMargin + n * kBeaconSps + late] * d_format.signs()[n];
        // The filter's quarter turns go on between two symbols' ends.
        for (int n = begin; n < end; ++n)
            d_cycles[n] =
                float(fraction_of(0.25 * late / kBeaconSps - (frequency + drift * n / 2) * n));
    }
    rotate(values.data(), d_cycles.data(), values.size(), values.data());
}

const Sample* BeaconSynchroniser::spectrum_of(int stretch, bool squares)
{
    for (int i = 0, n = stretch * kStretch; i < kStretch; ++i, ++n) {
        const Sample value = d_found.values[n];
        d_fft.get_inbuf()[i] = squares                     ? times(value, value)
                               : d_format.carried()[n] < 0 ? value
                                                           : 0;
    }
    d_fft.execute();
    return d_fft.get_outbuf();
}

Sample BeaconSynchroniser::known_sum(int stretch) const
{
    Sample sum;
    const std::vector<int>& known = d_format.known_symbols();
    for (auto n = std::lower_bound(known.begin(), known.end(), stretch * kStretch);
         n != known.end() && *n < (stretch + 1) * kStretch; ++n)
        sum += d_found.values[*n];
    return sum;
}

/// \p most_change is in columns, over all stretches.
BeaconSynchroniser::Line BeaconSynchroniser::best_line(int side, int most_start,
                                                       int most_change) const
{
    Line best{};
    float most = -INFINITY;
    for (int start = -most_start; start <= most_start; ++start)
        for (int change = -most_change; change <= most_change; ++change) {
            const Line line{double(start), double(change) / d_stretches};
            float sum = change == 0 ? 0 : -kSlopePenalty;
            for (int stretch = 0; stretch < d_stretches; ++stretch) {
                const int column = int(side + start + line.slope * (stretch - kDetected) + 0.5);
                sum += d_table[stretch * (2 * side + 1) + std::clamp(column, 0, 2 * side)];
            }
            if (sum > most)
                most = sum, best = line;
        }
    return best;
}

void BeaconSynchroniser::find_carrier()
{
    sample(d_found.sample - double(d_detection.sample), d_found.period, 0, 0);
    const int most_change = int(kMostDrift * d_format.symbols() * kSize),
              side = kMostBins + most_change;
    d_table.assign(size_t(d_stretches) * (2 * side + 1), 0.0f);
    for (int stretch = 0; stretch < d_stretches; ++stretch)
        for (const bool squares : {false, true}) {
            const Sample* spectrum = spectrum_of(stretch, squares);
            for (int bin = -side; bin <= side; ++bin)
                d_table[stretch * (2 * side + 1) + side + bin] +=
                    (squares ? kSquaresWeight : kKnownWeight) *
                    std::sqrt(power_of(spectrum[(squares ? 2 * bin : bin) & (kSize - 1)]));
        }
    const Line line = best_line(side, kMostBins, most_change);
    d_found.drift = line.slope / kSize / kStretch;
    d_found.frequency =
        d_detection.frequency + line.start / kSize - d_found.drift * kDetectedSymbol;
}

void BeaconSynchroniser::find_timing()
{
    // Under two samples in all, no symbol is further off than the grid of samples leaves it anyway.
    const int slip = int(kMostClock * d_format.symbols() * kBeaconSps + 0.5);
    const int most_change = slip < 2 ? 0 : slip, side = 1 + most_change;
    d_table.assign(size_t(d_stretches) * (2 * side + 1), 0.0f);
    for (int late = -side; late <= side; ++late) {
        sample(late, kBeaconSps, d_found.frequency - d_detection.frequency, d_found.drift);
        for (int stretch = 0; stretch < d_stretches; ++stretch) {
            Sample squares;
            for (int n = stretch * kStretch; n < (stretch + 1) * kStretch; ++n)
                squares += times(d_found.values[n], d_found.values[n]);
            d_table[stretch * (2 * side + 1) + side + late] =
                kKnownWeight * std::abs(known_sum(stretch)) + kSquaresWeight * std::abs(squares);
        }
    }
    const Line line = best_line(side, 1, most_change);
    d_found.period = kBeaconSps + line.slope / kStretch;
    d_found.sample =
        double(d_detection.sample) + line.start - line.slope / kStretch * kDetectedSymbol;
}

/// Any strong GMSK gives detections, and the timing of a long beacon takes milliseconds.
bool BeaconSynchroniser::begins_like_a_beacon()
{
    sample_as_found();
    double sum = 0;
    for (int stretch = 0; stretch < kTellingStretches; ++stretch)
        sum += std::abs(known_sum(stretch));
    const double known = double(d_format.known_symbols().size()) * kTellingStretches / d_stretches;
    return std::pow(sum / known, 2) > kLeastTellingShare * d_found.power;
}

const BeaconSynchroniser::Found& BeaconSynchroniser::synchronise(const SampleView& input,
                                                                 const Detection& detection)
{
    const size_t count = size_t(d_format.symbols()) * kBeaconSps + 2 * kMargin;
    match_main_pulse(input, detection.sample - kMargin, count, detection.frequency, d_matched);
    weigh_down_bursts(d_matched.data(), count);
    const float scale = 1 / std::sqrt(energy_of(d_matched.data(), count) / float(count) + 1e-30f);
    for (Sample& value : d_matched)
        value *= scale;

    d_detection = detection;
    d_found.sample = double(detection.sample), d_found.period = kBeaconSps;
    find_carrier();
    if (d_stretches > kTellingStretches && !begins_like_a_beacon()) {
        d_found.amplitude = 0;
        return d_found;
    }
    find_timing();
    // By a sample or more, the first timing has blurred the later stretches.
    if (std::abs(d_found.period - kBeaconSps) * d_format.symbols() > 1.5) {
        find_carrier();
        find_timing();
    }
    sample_as_found();
    return d_found;
}

void BeaconSynchroniser::sample_as_found()
{
    sample(d_found.sample - double(d_detection.sample), d_found.period,
           d_found.frequency - d_detection.frequency, d_found.drift);
    d_found.power = energy_of(d_found.values.data(), d_found.values.size()) / d_format.symbols();
    d_found.amplitude = 0;
    for (int stretch = 0; stretch < d_stretches; ++stretch)
        d_found.amplitude += std::abs(known_sum(stretch)) / double(d_format.known_symbols().size());
}

void BeaconSynchroniser::refine_carrier(const std::vector<Sample>& phasors)
{
    constexpr size_t lag = 16;
    NormalEquations<2> fit;
    for (size_t n = 0; n + lag < phasors.size(); ++n) {
        const Sample step = multiply_conjugate(phasors[n + lag], phasors[n]);
        fit.add({1, double(n) + lag / 2.0}, phase_cycles(step) / lag, std::abs(step));
    }
    // The drift is drawn to 0, which in a short beacon is likelier than what noise tells.
    fit.matrix[1][1] += kSteadyWeight;
    fit.right[1] -= kSteadyWeight * d_found.drift;
    const auto [frequency, drift] = fit.solve(fit.right);
    d_found.frequency += std::clamp(frequency, -0.02, 0.02);
    d_found.drift = std::clamp(d_found.drift + drift, -2 * kMostDrift, 2 * kMostDrift);
    sample_as_found();
}

} // namespace gr::pcpm
