// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/detector.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kSegment = BeaconFormat::kSegment, kKnown = BeaconFormat::kKnownInSegment,
              kNibbles = kKnown / 4;
/// The known symbols' power in one segment and in two. A beacon at its threshold gives 14 and 24.
constexpr float kLeastPower[] = {5, 10};
/// A segment's log-likelihood at an Es/N0 of -2 dB, for samples of power 1: the known symbols' sum
/// and the sum of all squares, with these weights, less the most that noise gives.
constexpr float kSumWeight = 1.9f, kSquareWeight = 0.35, kSegmentNats = 37;
/// A weak beacon's nats spread widely, so each further segment lowers what they must reach.
constexpr float kLeastNats = 5, kSpreadNats = 3.3f, kHopelessNats = 14;
/// The likelihood's grid. A step of it from one cell to the next costs so many nats, and two steps
/// four times that; this is a walk of 3.5 degrees a symbol.
constexpr int kCellSymbols = 64, kPhases = 16;
constexpr float kStepNats = 0.32f;
constexpr size_t kMostFound = 6;
/// Over so many bins, the four symbols of a nibble add up alike, within 0.05 dB.
constexpr int kGroup = 14;
constexpr int kCachedStarts = 256; // their nibbles fit the first-level cache

} // namespace

BeaconDetector::BeaconDetector(const BeaconFormat& format, double reach)
    : d_format(format), d_segments(std::min(format.symbols() / kSegment, 4)),
      d_unused(std::max(int((kReach - reach) * kSize) - format.symbols() / kSegment, 0)),
      d_turns(kSize), d_nibbles(2 * size_t(kNibbles)), d_powers(2 * size_t(kBins)),
      d_together(kBins)
{
    for (int i = 0; i < kSize; ++i)
        d_turns[i] = std::polar(1.0f, float(-2 * kPi * i / kSize));
    for (int bin = 0; bin < kBins; ++bin)
        for (int n = 0; n < kSegment; ++n)
            d_carriers.push_back(std::conj(turn(bin, 2 * n)));
}

float BeaconDetector::power_at(int start, int segment) const
{
    const double* energies = &d_energies[start + segment * kStarts];
    return float((energies[kStarts] - energies[0]) / kStarts + 1e-3);
}

/// At a mean power of 1. False for silence.
bool BeaconDetector::load(const SampleView& input, int64_t first)
{
    match_main_pulse(input, first, size_t(d_segments + 1) * kBlock, 0, d_matched);
    d_power = energy_of(d_matched.data(), d_matched.size()) / float(d_matched.size());
    if (!std::isnormal(d_power))
        return false;
    const size_t halves = d_matched.size() * 2 / kBeaconSps;
    d_real.resize(halves), d_imag.resize(halves), d_energies.resize(halves + 1);
    for (std::vector<Sample>& squares : d_squares)
        squares.resize(halves / 2);
    const float scale = 1 / std::sqrt(d_power);
    for (size_t i = 0; i < halves; ++i) {
        const Sample value = d_matched[i * kBeaconSps / 2] * scale;
        d_real[i] = value.real(), d_imag[i] = value.imag();
        d_squares[i % 2][i / 2] = times(value, value);
        d_energies[i + 1] = d_energies[i] + power_of(value);
    }
    return true;
}

/// So few inputs and bins take a tenth of an FFT's time.
void BeaconDetector::correlate(int segment, int first)
{
    Row scales;
    for (int start = 0; start < kCachedStarts; ++start)
        scales[start] = 1 / (kKnown * power_at(first + start, segment));
    const int* known = &d_format.known_symbols()[size_t(segment) * kKnown];
    std::array<WeightedRow, kNibbles> nibbles;
    for (int bin = d_unused; bin < kBins - d_unused; ++bin) {
        for (size_t nibble = 0; nibble < kNibbles; ++nibble) {
            float *real = d_nibbles[2 * nibble].data(), *imag = d_nibbles[2 * nibble + 1].data();
            nibbles[nibble] = {real, imag, turn(bin, known[4 * nibble])};
            if ((bin - d_unused) % kGroup != 0)
                continue;
            std::array<WeightedRow, 4> symbols;
            for (int i = 0, n = known[4 * nibble]; i < 4; ++i, ++n)
                symbols[i] = {&d_real[2 * size_t(n) + first], &d_imag[2 * size_t(n) + first],
                              d_format.signs()[n] * turn(bin + kGroup / 2, i)};
            sum_rows(symbols.data(), 4, kCachedStarts, real, imag);
        }
        power_of_rows(nibbles.data(), kNibbles, kCachedStarts, scales.data(),
                      d_powers[segment * kBins + bin].data() + first);
    }
}

/// In nats, along the best path over a grid of phases.
float BeaconDetector::likelihood(int start, int segment, int bin) const
{
    std::array<Sample, kSegment / kCellSymbols> sums{};
    for (int i = segment * kKnown; i < (segment + 1) * kKnown; ++i) {
        const int n = d_format.known_symbols()[i], within = n % kSegment;
        sums[within / kCellSymbols] +=
            times(Sample(d_real[start + 2 * n], d_imag[start + 2 * n]), turn(bin, within)) *
            d_format.signs()[n];
    }
    const float power = power_at(start, segment);
    const Sample* squares = &d_squares[start % 2][start / 2 + segment * kSegment];
    constexpr int ring = kPhases + 4; // two more at each end
    std::array<float, ring> nats{};
    for (size_t cell = 0, first = 0; cell < sums.size(); ++cell, first += kCellSymbols) {
        const Sample sum = sums[cell] * (kSumWeight / std::sqrt(power));
        const Sample square =
            inner_product(squares + first, &d_carriers[size_t(bin) * kSegment + first],
                          kCellSymbols) *
            (kSquareWeight / power);
        const auto before = nats;
        for (int i = 0; i < kPhases; ++i)
            nats[i + 2] =
                std::max({before[i + 2], std::max(before[i + 1], before[i + 3]) - kStepNats,
                          std::max(before[i], before[i + 4]) - 4 * kStepNats}) +
                times(sum, d_turns[i * kSize / kPhases]).real() +
                times(square, d_turns[2 * i * kSize / kPhases % kSize]).real();
        std::copy_n(&nats[kPhases], 2, nats.begin());
        std::copy_n(&nats[2], 2, &nats[kPhases + 2]);
    }
    return *std::max_element(nats.begin(), nats.end()) - kSegmentNats;
}

void BeaconDetector::look_at(int start, int bin, int64_t first)
{
    int drift = 0;
    for (int other = -kMostDrift; other <= kMostDrift; ++other)
        drift = d_powers[kBins + bin + other][start] > d_powers[kBins + bin + drift][start] ? other
                                                                                            : drift;
    float nats = 0;
    for (int segment = 0; segment < d_segments && nats > -kHopelessNats; ++segment) {
        // Beyond two segments, the drift is known only to a bin.
        const int own = std::clamp(bin + segment * drift, 1, kBins - 2);
        float best = likelihood(start, segment, own);
        for (int aside = -1; segment > 1 && aside <= 1; aside += 2)
            best = std::max(best, likelihood(start, segment, own + aside));
        nats += best;
    }
    if (nats > kLeastNats - kSpreadNats * float(d_segments - 1))
        d_found.push_back(
            {first + start * kBeaconSps / 2, (bin + drift / 2.0 - kSide) / kSize, nats});
}

void BeaconDetector::keep_likeliest()
{
    std::sort(d_found.begin(), d_found.end(),
              [](const Detection& a, const Detection& b) { return a.match > b.match; });
    size_t kept = 0;
    for (size_t i = 0; i < d_found.size() && kept < kMostFound; ++i) {
        const auto same = [own = d_found[i]](const Detection& other) {
            return std::abs(own.sample - other.sample) < kBeaconSps &&
                   std::abs(own.frequency - other.frequency) < 3.0 / kSize;
        };
        if (std::none_of(d_found.begin(), d_found.begin() + int64_t(kept), same))
            d_found[kept++] = d_found[i];
    }
    d_found.resize(kept);
}

const std::vector<Detection>& BeaconDetector::find(const SampleView& input, int64_t first)
{
    d_found.clear();
    if (!load(input, first))
        return d_found;
    for (int segment = 0; segment < std::min(d_segments, 2); ++segment)
        for (int start = 0; start < kStarts; start += kCachedStarts)
            correlate(segment, start);
    const int edge = d_unused + kMostDrift;
    for (int bin = edge; bin < kBins - edge; ++bin) {
        const Row* later = &d_powers[kBins + bin];
        Row sums = later[0];
        for (int other = -kMostDrift; d_segments > 1 && other <= kMostDrift; ++other)
            for (int start = 0; start < kStarts; ++start)
                sums[start] = sums[start] > later[other][start] ? sums[start] : later[other][start];
        std::transform(sums.begin(), sums.end(), d_powers[bin].begin(), d_together[bin].begin(),
                       std::plus<>());
    }
    const float least = kLeastPower[d_segments > 1];
    for (int bin = edge; bin < kBins - edge; ++bin)
        for (int start = 0; start < kStarts; ++start) {
            const Row* row = &d_together[bin];
            if (const float own = row[0][start];
                own > least && own >= std::max({row[-1][start], row[1][start], row[0][start + 1],
                                                row[0][std::max(start - 1, 0)]}))
                look_at(start, bin, first);
        }
    keep_likeliest();
    return d_found;
}

} // namespace gr::pcpm
