// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/antenna_combiner.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

constexpr int kCellSymbols = 32;
constexpr float kForgetting = 0.88f; // for each cell
/// The cross-correlation is summed in phase over so many symbols, and in at most so many places.
constexpr int kCoherentSymbols = 256, kMostPlaces = 16;
constexpr SyncModel kPreambleModel{0.01, 1e-6, 1e-4};

/// Sums over a symbol, at the carrier: the signal's band.
void narrow_down(const std::vector<Sample>& samples, double frequency, int sps,
                 std::vector<Sample>& narrow)
{
    narrow.resize(samples.size());
    rotate(samples.data(), 0, -frequency / sps, samples.size(), narrow.data());
    for (size_t n = 0; n < narrow.size(); ++n)
        for (size_t k = n + 1; k < std::min(n + sps, narrow.size()); ++k)
            narrow[n] += narrow[k];
}

} // namespace

AntennaCombiner::AntennaCombiner(const Cpm& cpm)
    : d_sps(cpm.sps()), d_filter(cpm), d_estimate(cpm.sps(), kPreambleModel)
{
}

/// Interference that both antennas hear would draw the weights to itself.
void AntennaCombiner::load(int antenna, const SampleView& input, const Detection& detection)
{
    const int64_t margin = antenna * int64_t(kReach) * d_sps;
    const SampleView clean = d_filter.clean(input, {0, 0, detection.frequency / d_sps});
    const auto count =
        int64_t(antenna == 0 ? input.end - input.begin : d_samples[0].size() + 2 * margin);
    const Sample* samples = clean.read(d_begin - margin, count, d_spare);
    d_samples[antenna].assign(samples, samples + count);
    narrow_down(d_samples[antenna], detection.frequency, d_sps, d_narrow[antenna]);
}

/// Where in the second antenna's samples the first's begin.
double AntennaCombiner::delay(size_t count)
{
    const size_t step = std::max(d_sps / 4, 1), lags = 2 * size_t(kReach) * d_sps / step + 1;
    const size_t length = size_t(kCoherentSymbols) * d_sps, latest = (lags - 1) * step;
    d_correlation.assign(lags, 0.0f);
    for (size_t first = 0; first < count; first += std::max(length, count / kMostPlaces)) {
        lagged_products(&d_narrow[0][first], &d_narrow[1][first + latest],
                        std::min(length, count - first), step, lags, grown(d_lagged, lags));
        for (size_t lag = 0; lag < lags; ++lag)
            d_correlation[lags - 1 - lag] += float(std::abs(std::complex<double>(d_lagged[lag])));
    }
    const auto peak = std::max_element(d_correlation.begin() + 1, d_correlation.end() - 1);
    const double between = (peak[1] - peak[-1]) / (2 * (2 * peak[0] - peak[1] - peak[-1]));
    return (double(peak - d_correlation.begin()) + std::fmax(std::fmin(between, 0.5), -0.5)) *
           double(step);
}

double AntennaCombiner::noise_of(int antenna, const Detection& detection,
                                 const ReferenceSegment& preamble)
{
    const std::vector<Sample>& samples = d_samples[antenna];
    d_sync.acquire({samples.data(), d_begin, d_begin + int64_t(samples.size())}, detection,
                   preamble, d_estimate);
    const double noise = d_estimate.level_sums.noise / d_estimate.level_sums.freedom;
    // An antenna that gives only zeros gets no weight.
    return noise > 0 ? std::max(noise, 1e-6 * std::pow(d_estimate.amplitude, 2)) : INFINITY;
}

void AntennaCombiner::find_weights(size_t count, const std::array<double, 2>& noise)
{
    const size_t length = size_t(kCellSymbols) * d_sps, cells = ceil_div(count, length);
    const std::array<double, 2> scales{1 / std::sqrt(noise[0]), 1 / std::sqrt(noise[1])};
    for (size_t cell = 0; cell < cells; ++cell) {
        const size_t size = std::min(length, count - cell * length);
        const Sample *first = &d_narrow[0][cell * length], *second = &d_narrow[1][cell * length];
        grown(d_powers, cells)[cell] = {float(energy_of(first, size) / noise[0]),
                                        float(energy_of(second, size) / noise[1])};
        grown(d_shared, cells)[cell] =
            inner_product(first, second, size) * float(scales[0] * scales[1]);
    }
    smooth_two_sided(d_powers.data(), cells, kForgetting, d_spare);
    smooth_two_sided(d_shared.data(), cells, kForgetting, d_spare);

    d_weights.clear();
    std::array<std::complex<double>, 2> latest{1, 0};
    for (size_t cell = 0; cell < cells; ++cell) {
        const std::complex<double> shared = d_shared[cell];
        const double angle =
            std::atan2(2 * std::abs(shared), d_powers[cell].real() - d_powers[cell].imag()) / 2;
        const std::array<std::complex<double>, 2> main{
            std::cos(angle), std::polar(1.0, -std::arg(shared)) * std::sin(angle)};
        // An eigenvector's phase is free. That nearest the last keeps the sum's phase from jumping.
        const auto turn = std::polar(
            1.0, std::arg(latest[0] * std::conj(main[0]) + latest[1] * std::conj(main[1])));
        if (std::isfinite(power_of(main[1] * turn)))
            latest = {main[0] * turn, main[1] * turn};
        d_weights.push_back(
            {Sample(std::conj(latest[0]) * scales[0]), Sample(std::conj(latest[1]) * scales[1])});
    }
}

SampleView AntennaCombiner::combine(const SampleView& first, const SampleView& second,
                                    const Detection& detection, const ReferenceSegment& preamble)
{
    const auto count = size_t(first.end - first.begin);
    if (count == 0)
        return first;
    d_begin = first.begin;
    load(0, first, detection);
    load(1, second, detection);

    const int symbols = int(ceil_div(count, size_t(d_sps)));
    align({d_samples[1].data(), 0, int64_t(d_samples[1].size())},
          SymbolTrack{delay(count), double(d_sps)}, symbols, d_sps, 1,
          grown(d_shifted, size_t(symbols) * d_sps));
    d_samples[1].assign(d_shifted.data(), d_shifted.data() + count);
    narrow_down(d_samples[1], detection.frequency, d_sps, d_narrow[1]);
    find_weights(count, {noise_of(0, detection, preamble), noise_of(1, detection, preamble)});

    const float per_sample = 1 / float(kCellSymbols * d_sps);
    for (size_t n = 0; n < count; ++n) {
        const float place = std::max(float(n) * per_sample - 0.5f, 0.0f);
        const size_t cell = std::min(size_t(place), d_weights.size() - 1);
        const Weights &early = d_weights[cell],
                      &late = d_weights[std::min(cell + 1, d_weights.size() - 1)];
        const float share = std::min(place - float(cell), 1.0f);
        d_samples[0][n] = times(d_samples[0][n], early[0] + share * (late[0] - early[0])) +
                          times(d_samples[1][n], early[1] + share * (late[1] - early[1]));
    }
    return {d_samples[0].data(), first.begin, first.end};
}

} // namespace gr::pcpm
