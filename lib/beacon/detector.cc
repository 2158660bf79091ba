// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/detector.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kSegment = BeaconFormat::kSegment, kKnown = BeaconFormat::kKnownInSegment;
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
constexpr float kSlipNats = 3; // most clocks are right
constexpr size_t kMostFound = 6;

/// Moves so many values by half symbols down by a \p frequency in symbol rates.
SplitValues turns_for(double frequency, size_t count)
{
    SplitValues turns;
    for (size_t i = 0; i < count; ++i) {
        turns.real.push_back(float(std::cos(kPi * frequency * double(i))));
        turns.imag.push_back(float(-std::sin(kPi * frequency * double(i))));
    }
    return turns;
}

} // namespace

BeaconDetector::BeaconDetector(const BeaconFormat& format, double reach)
    : d_format(format), d_segments(std::min(format.symbols() / kSegment, 4)),
      d_unused(std::max(int((kReach - reach) * kSize) - format.symbols() / kSegment, 0)),
      d_turns(kSize), d_scales(2), d_powers(2 * size_t(kKeptBins)), d_together(3)
{
    const int bins = kBins - 2 * d_unused;
    d_group = 2 * ceil_div(bins, 2 * ceil_div(bins, kMostInGroup));
    for (int segment = 0; segment < std::min(d_segments, 2); ++segment) {
        KnownNibbles& known = d_known.emplace_back();
        known.factors.resize(d_group / 2);
        for (int i = 0; i < KnownNibbles::kCount; ++i) {
            const int n = format.known_symbols()[segment * kKnown + 4 * i];
            const float* signs = &format.signs()[n];
            known.nibbles[i] = {2 * n, {}};
            for (int k = 1; k < 4; ++k)
                known.nibbles[i].signs[k - 1] = int16_t(signs[0] * signs[k]);
            for (int pair = 0; pair < d_group / 2; ++pair)
                known.factors[pair][i] = KnownNibbles::Factor(
                    double(signs[0]) * std::polar(1.0, -2 * kPi * (pair + 0.5) * n / kSize));
        }
    }
    const size_t moved = (d_known.size() + 1) * kStarts;
    d_moved = d_to_first_group = turns_for((d_unused + (d_group - 1) / 2.0 - kSide) / kSize, moved);
    d_to_next_group = turns_for(double(d_group) / kSize, moved);
    for (int i = 0; i < kSize; ++i)
        d_turns[i] = std::polar(1.0f, float(-2 * kPi * i / kSize));
    for (int bin = 0; bin < kBins; ++bin)
        for (int n = 0; n < kCellSymbols; ++n)
            d_carriers.push_back(std::conj(turn(bin, 2 * n)));
}

float BeaconDetector::power_at(int start, int segment) const
{
    const double* energies = &d_energies[start + segment * kStarts];
    return float((energies[kStarts] - energies[0]) / kStarts + 1e-3);
}

/// At a mean power of 1. False for silence.
bool BeaconDetector::load(const Sample* values)
{
    const size_t halves = 2 * size_t(symbols());
    const float power = energy_of(values, halves) / float(halves);
    if (!std::isnormal(power))
        return false;
    d_values.resize(halves), d_energies.resize(halves + 1);
    for (std::vector<Sample>& squares : d_squares)
        squares.resize(halves / 2);
    const float scale = 1 / std::sqrt(power);
    for (size_t i = 0; i < halves; ++i)
        d_values[i] = values[i] * scale;
    double energy = 0;
    for (size_t n = 0; n < halves / 2; ++n) {
        const Sample even = d_values[2 * n], odd = d_values[2 * n + 1];
        d_squares[0][n] = times(even, even), d_squares[1][n] = times(odd, odd);
        d_energies[2 * n + 1] = energy + power_of(even);
        d_energies[2 * n + 2] = energy += power_of(even) + power_of(odd);
    }
    for (size_t i = 0; i < d_moved.real.size(); ++i)
        d_moved.real[i] = d_values[i].real(), d_moved.imag[i] = d_values[i].imag();
    for (int segment = 0; segment < int(d_known.size()); ++segment)
        for (int start = 0; start < kStarts; ++start)
            d_scales[segment][start] =
                1 / (ShortValues::kUnit * ShortValues::kUnit * kKnown * power_at(start, segment));
    return true;
}

/// The group of bins from this one on. The groups must come in order.
void BeaconDetector::correlate(int first_bin)
{
    turn_values(d_moved, first_bin == d_unused ? d_to_first_group : d_to_next_group, d_rounded);
    for (int segment = 0; segment < int(d_known.size()); ++segment) {
        std::array<StartsRow*, kMostInGroup> rows;
        for (int i = 0; i < d_group; ++i)
            rows[i] = &powers(segment, first_bin + i);
        correlate_known(d_rounded, d_known[segment], d_scales[segment], rows.data());
    }
}

/// In nats, along the best path over a grid of phases.
float BeaconDetector::likelihood(int start, int segment, int bin) const
{
    std::array<Sample, kSegment / kCellSymbols> sums{};
    const Sample* values = &d_values[start];
    const std::array<Sample, 3> onward{turn(bin, 1), turn(bin, 2), turn(bin, 3)};
    for (int i = segment * kKnown; i < (segment + 1) * kKnown; i += 4) {
        const int n = d_format.known_symbols()[i], within = n % kSegment;
        const float* signs = &d_format.signs()[n];
        Sample nibble = values[2 * n] * signs[0];
        for (int k = 1; k < 4; ++k)
            nibble += times(values[2 * (n + k)], onward[k - 1]) * signs[k];
        sums[within / kCellSymbols] += times(nibble, turn(bin, within));
    }
    const float power = power_at(start, segment);
    const Sample* squares = &d_squares[start % 2][start / 2 + segment * kSegment];
    std::array<Sample, sums.size()> squared;
    for (size_t cell = 0; cell < sums.size(); ++cell)
        squared[cell] = inner_product(squares + cell * kCellSymbols,
                                      &d_carriers[size_t(bin) * kCellSymbols], kCellSymbols);

    // Vector v holds the phases v, v + 4 and so on, so that neighbours are mostly in one lane.
    using Four = float __attribute__((vector_size(16)));
    static_assert(kPhases == 16);
    std::array<Four, 4> nats{};
    const auto larger = [](Four a, Four b) { return a > b ? a : b; };
    const auto earlier = [](Four x) { return Four{x[3], x[0], x[1], x[2]}; };
    const auto later = [](Four x) { return Four{x[1], x[2], x[3], x[0]}; };
    for (int cell = 0; cell < int(sums.size()); ++cell) {
        const std::array<Four, 8> ring{earlier(nats[2]), earlier(nats[3]), nats[0],
                                       nats[1],          nats[2],          nats[3],
                                       later(nats[0]),   later(nats[1])};
        const Sample sum = sums[cell] * (kSumWeight / std::sqrt(power));
        const Sample square =
            times(squared[cell], turn(bin, 2 * cell * kCellSymbols)) * (kSquareWeight / power);
        for (int v = 0; v < 4; ++v) {
            const Sample own = times(sum, d_turns[v * kSize / kPhases]);
            const float along = times(square, d_turns[2 * v * kSize / kPhases]).real();
            // cppcheck-suppress constStatement ; it does not know the vector type
            nats[v] = larger(larger(ring[v + 2], larger(ring[v + 1], ring[v + 3]) - kStepNats),
                             larger(ring[v], ring[v + 4]) - 4 * kStepNats) +
                      Four{own.real(), own.imag(), -own.real(), -own.imag()} +
                      Four{1, -1, 1, -1} * along;
        }
    }
    const Four best = larger(larger(nats[0], nats[1]), larger(nats[2], nats[3]));
    return std::max({best[0], best[1], best[2], best[3]}) - kSegmentNats;
}

void BeaconDetector::look_at(int start, int bin)
{
    int drift = 0;
    for (int other = -kMostDrift; other <= kMostDrift; ++other)
        drift = powers(1, bin + other)[start] > powers(1, bin + drift)[start] ? other : drift;
    float nats = 0;
    for (int segment = 0; segment < d_segments && nats > -kHopelessNats; ++segment) {
        // Beyond two segments, the drift is known only to a bin, and the clock may have slipped.
        const int own = std::clamp(bin + segment * drift, 1, kBins - 2);
        float best = likelihood(start, segment, own);
        for (int aside = -1; segment > 1 && aside <= 1; aside += 2)
            best = std::max(
                {best, likelihood(start, segment, own + aside),
                 likelihood(std::clamp(start + aside, 0, kStarts - 1), segment, own) - kSlipNats});
        nats += best;
    }
    if (nats > kLeastNats - kSpreadNats * float(d_segments - 1))
        d_found.push_back({start * kBeaconSps / 2, (bin + drift / 2.0 - kSide) / kSize, nats});
}

/// Adds up the segments in this bin, and looks at the peaks in the one before.
void BeaconDetector::add_segments(int bin)
{
    d_high.swap(d_next_high);
    d_next_high.clear();
    if (bin < kBins - d_unused - kMostDrift) {
        DriftRows later;
        for (int i = 0; i < int(later.size()); ++i)
            later[i] = &powers(1, bin + i - kMostDrift);
        add_largest(powers(0, bin), later, kLeastPower[d_segments > 1], together(bin), d_next_high);
    } else {
        together(bin).fill(0);
    }
    const StartsRow &below = together(bin - 2), &row = together(bin - 1), &above = together(bin);
    for (const int start : d_high)
        if (row[start] >=
            std::max({below[start], above[start], row[start + 1], row[std::max(start - 1, 0)]}))
            look_at(start, bin - 1);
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

const std::vector<Detection>& BeaconDetector::find(const Sample* values)
{
    d_found.clear();
    if (!load(values))
        return d_found;
    const int edge = d_unused + kMostDrift, end = kBins - d_unused;
    together(edge - 1).fill(0);
    for (int bin = edge, correlated = d_unused; bin <= kBins - edge; ++bin) {
        for (; correlated < end && correlated <= bin + kMostDrift; correlated += d_group)
            correlate(correlated);
        add_segments(bin);
    }
    keep_likeliest();
    return d_found;
}

} // namespace gr::pcpm
