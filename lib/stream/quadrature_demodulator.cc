// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/quadrature_demodulator.h"
#include "common/splitmix.h"
#include "common/vectors.h"
#include "correct/aligner.h"

#include <numeric>

namespace gr::pcpm {
namespace {

// In symbols:
constexpr int kWindow = 4096, kCell = 4, kContext = 32;
constexpr int kCells = kWindow / kCell, kBins = 2 * kCells;
/// The lines are summed once more before they are smoothed.
constexpr int kMerged = 4, kLongCells = kCells / kMerged, kLongCell = kCell * kMerged;
constexpr double kCarrierStep = 0.1; // the lines are found within 1 / (4 kCell) of a guess
constexpr double kMostClockError = 0.012;
/// The two lines together over the noise in their bins, and the weaker alone.
constexpr double kLeastLines = 32, kLeastLine = 5;
/// For each long cell: the clock's two stages, and the carrier's range.
constexpr float kLineForgetting = 0.75f, kClockForgetting = 0.955f;
constexpr float kLeastForgetting = 0.3f, kMostForgetting = 0.965f;
/// Above this Es/N0 the envelope tells the noise better than the lines do.
constexpr double kEnvelopeSnr = 4;
/// A gap between bursts lasts so many long cells, with lines under this share of the signal's.
constexpr int kLeastGap = 12;
constexpr float kMostGapSize = 0.1f;

void unwrap(const std::vector<Sample>& values, std::vector<double>& cycles)
{
    cycles.resize(values.size());
    double before = 0, total = 0;
    for (size_t i = 0; i < values.size(); ++i) {
        const double own = phase_cycles(values[i]);
        cycles[i] = total += fraction_of(own - std::exchange(before, own));
    }
}

/// Squares the samples, mixes each line down, and sums it over each cell. Both mixers change sign
/// with each symbol, and are each other's conjugate. Sps is 0 if it is not known at compile time.
template <size_t Sps>
void sum_cells(const Sample* samples, float scale, const std::vector<Sample>& mixer, Sample* lower,
               Sample* upper)
{
    static_assert(kCell == 4);
    const size_t sps = Sps ? Sps : mixer.size();
    std::array<float, kMaxSps> re, im;
    for (size_t i = 0; i < kCells; ++i, samples += kCell * sps) {
#pragma GCC unroll 1 // as a loop it is vectorised
        for (size_t k = 0; k < sps; ++k) {
            const auto square = [&](size_t symbol) {
                const Sample x = samples[symbol * sps + k] * scale;
                return times(x, x);
            };
            const Sample folded = (square(0) - square(1)) + (square(2) - square(3));
            re[k] = folded.real();
            im[k] = folded.imag();
        }
        Sample cosines, sines;
        for (size_t k = 0; k < sps; ++k) {
            cosines += Sample(re[k], im[k]) * mixer[k].real();
            sines += Sample(re[k], im[k]) * mixer[k].imag();
        }
        const Sample turned(-sines.imag(), sines.real());
        lower[i] = cosines + turned;
        upper[i] = cosines - turned;
    }
}

double between(const std::vector<double>& values, double at)
{
    const int below = std::clamp(int(at), 0, int(values.size()) - 2);
    return values[below] + (at - below) * (values[below + 1] - values[below]);
}

} // namespace

QuadratureDemodulator::QuadratureDemodulator(const Cpm& cpm, double max_offset, Pace pace)
    : BlindDemodulator(pace), d_sps(cpm.sps()), d_max_offset(max_offset), d_demodulator(cpm),
      d_lower(kBins), d_upper(kBins), d_position(-kContext * d_sps), d_symbol(-kContext)
{
    // Near the pulse with which each rail is sent: half a cosine, two symbols long
    for (int tap = 1 - d_sps; tap < d_sps; ++tap)
        d_taps.push_back(float(std::cos(kPi / 2 * tap / d_sps) / d_sps));
    for (int k = 0; k < d_sps; ++k)
        d_mixer.emplace_back(std::polar(1.0, kPi * k / d_sps));
    calibrate();
}

void QuadratureDemodulator::calibrate()
{
    constexpr int windows = 4;
    std::vector<uint8_t> bits(size_t(windows + 1) * kWindow);
    SplitMix(1).fill_bits(bits.data(), bits.size());
    const std::vector<Sample> sent = d_demodulator.cpm().modulate(bits.data(), bits.size());
    for (int window = 0; window < windows; ++window) {
        square(&sent[size_t(window * kWindow + kContext) * d_sps], 0);
        d_clean_power += d_power / windows;
        for (int line = 0; line < 2; ++line)
            d_clean_lines[line] += mean_of(d_lines[line].data(), kCells) / float(windows);
    }
}

double QuadratureDemodulator::oldest_read() const
{
    return std::floor(d_position) - (kWindow - d_block - d_ahead + 1) * d_sps;
}

/// The next block's, with a symbol more at each end; null if its samples have yet to come.
const Sample* QuadratureDemodulator::window()
{
    const int64_t first = oldest_sample(), count = int64_t(kWindow + 2) * d_sps;
    d_start = d_position - double(first + d_sps);
    return has_input(d_position, double(first + count))
               ? d_input.read(first, count, d_padding) + d_sps
               : nullptr;
}

/// The middle of the spectrum, in cycles per symbol.
double QuadratureDemodulator::rough_carrier(const Sample* samples) const
{
    double carrier = 0;
    for (const int lag : {std::max(d_sps / 4, 1), d_sps}) {
        const double cycles =
            phase_cycles(inner_product(samples + lag, samples, size_t(kWindow - 1) * d_sps));
        carrier += std::remainder(cycles - carrier * lag / d_sps, 1.0) * d_sps / lag;
    }
    return std::clamp(carrier, -d_max_offset, d_max_offset);
}

/// Reads a symbol more at each end of the window.
void QuadratureDemodulator::square(const Sample* samples, double carrier)
{
    const size_t count = size_t(kWindow) * d_sps, reach = d_sps - 1;
    d_mixed = carrier;
    Sample* mixed = grown(d_mixed_samples, count + 2 * reach);
    rotate(samples - reach, carrier / d_sps * double(reach), -carrier / d_sps, count + 2 * reach,
           mixed);
    Sample* filtered = grown(d_filtered, count);
    convolve(mixed, d_taps.data(), d_taps.size(), count, filtered);
    d_power = energy_of(filtered, count) / double(count) + 1e-35;
    const auto scale = float(1 / std::sqrt(d_power));
    Sample* lower = grown(d_lines[0], kCells);
    Sample* upper = grown(d_lines[1], kCells);
    if (d_sps == 4)
        sum_cells<4>(filtered, scale, d_mixer, lower, upper);
    else
        sum_cells<0>(filtered, scale, d_mixer, lower, upper);
}

bool QuadratureDemodulator::find_lines(const Sample* samples, double carrier)
{
    square(samples, carrier);
    const bool tracking = d_state == State::tracking;
    LineFinder* finders[] = {&d_lower, &d_upper};
    int bins[2];
    for (int line = 0; line < 2; ++line) {
        finders[line]->transform(d_lines[line].data(), kCells);
        const int reach = tracking ? kBins / 32 : kBins / 2 - 1;
        bins[line] = finders[line]->strongest(-reach, reach);
    }
    // Data that is far from random can take one line away, so the stronger one leads.
    const int leader = d_upper.power(bins[1]) > d_lower.power(bins[0]);
    const int apart = int(kMostClockError * kCell * kBins);
    bins[1 - leader] = finders[1 - leader]->strongest(bins[leader] - apart, bins[leader] + apart);
    double strengths[2];
    for (int line = 0; line < 2; ++line) {
        strengths[line] =
            finders[line]->power(bins[line]) / (energy_of(d_lines[line].data(), kCells) + 1e-30);
        d_residuals[line] = finders[line]->frequency(bins[line]);
    }
    if (strengths[0] + strengths[1] < kLeastLines ||
        (!tracking && strengths[1 - leader] < kLeastLine))
        return false;
    if (strengths[1 - leader] < 2 * kLeastLine && tracking)
        d_residuals[1 - leader] =
            d_residuals[leader] + (leader ? -1 : 1) * kCell * (d_sps / d_period - 1);

    for (int line = 0; line < 2; ++line) {
        std::vector<Sample>& cells = d_lines[line];
        // The residual's phase is 0 at the window's start.
        rotate(cells.data(), -d_residuals[line] / 2, -d_residuals[line], kCells, cells.data());
        const Sample per_clean = 1.0f / (d_clean_lines[line] * float(kMerged));
        for (int i = 0; i < kLongCells; ++i)
            cells[i] =
                times(std::accumulate(&cells[i * kMerged], &cells[i * kMerged] + kMerged, Sample()),
                      per_clean);
        cells.resize(kLongCells);
    }
    return true;
}

/// The upper line turns by half a turn with each symbol, and the lower one back by as much. What
/// is left of them after the mixers and the residuals is made the same here.
void QuadratureDemodulator::follow_clock()
{
    d_work = d_lines[0];
    d_smooth = d_lines[1];
    smooth_two_sided(d_work.data(), kLongCells, kLineForgetting, d_spare);
    smooth_two_sided(d_smooth.data(), kLongCells, kLineForgetting, d_spare);
    for (int i = 0; i < kLongCells; ++i)
        d_work[i] = multiply_conjugate(d_smooth[i], d_work[i]);
    smooth_two_sided(d_work.data(), kLongCells, kClockForgetting, d_spare);
    unwrap(d_work, d_clock);

    const double rate = 1 + (d_residuals[1] - d_residuals[0]) / kCell; // symbols in a nominal one
    d_period = d_sps / rate;
    const double nominal = d_start / d_sps;
    const double whole = std::round(rate * nominal + between(d_clock, nominal / kLongCell - 0.5));
    for (int i = 0; i < kLongCells; ++i) {
        const Sample half(std::polar(
            1.0f, float(2 * kPi * fraction_of((d_clock[i] - whole + double(d_symbol & 1)) / 2))));
        d_work[i] = (multiply_conjugate(d_lines[1][i], half) + times(d_lines[0][i], half)) / 2.0f;
        d_clock[i] += rate * kLongCell * (i + 0.5) - whole;
    }
}

/// The memory that suits the walk of the \p values' phase.
float QuadratureDemodulator::best_forgetting(const std::vector<Sample>& values)
{
    // Neighbours share their signal and not their noise, half of which is in the phase.
    const size_t pairs = values.size() - 1;
    const double signal = std::abs(inner_product(&values[1], values.data(), pairs)) + 1e-20;
    const double phase_var =
        std::max(energy_of(values.data(), pairs) - signal, 1e-4 * signal) / (2 * signal);
    const PhaseWalk walk = d_walk.estimate(values.data(), values.size(), phase_var);
    const double beyond_chance = std::max(walk.variance - 2 * walk.resolution, 0.0);
    return std::fmax(
        std::fmin(forgetting_for(std::sqrt(beyond_chance), phase_var), kMostForgetting),
        kLeastForgetting);
}

void QuadratureDemodulator::follow_carrier()
{
    const float forgetting = best_forgetting(d_work);
    d_smooth = d_work;
    smooth_two_sided(d_smooth.data(), kLongCells, forgetting, d_spare);
    unwrap(d_smooth, d_phases);
    for (int i = 0; i < kLongCells; ++i)
        d_work[i] =
            multiply_conjugate(d_work[i], d_smooth[i]) / std::sqrt(power_of(d_smooth[i]) + 1e-20f);
    smooth_two_sided(d_work.data(), kLongCells, kLineForgetting, d_spare);
    d_sizes.resize(kLongCells);
    d_carrier = d_mixed + (d_residuals[0] + d_residuals[1]) / (4 * kCell);
    for (int i = 0; i < kLongCells; ++i) {
        d_sizes[i] =
            std::max(d_work[i].real() * (1 - kLineForgetting) / (1 + kLineForgetting), 0.0f);
        d_phases[i] = d_phases[i] / 2 + d_carrier * kLongCell * (i + 0.5);
    }
    const double halves = std::round(2 * (d_phase - between(d_phases, cell_at(0))));
    for (double& phase : d_phases)
        phase += halves / 2;
}

/// Returns the lines' mean size outside the gaps.
double QuadratureDemodulator::find_gaps()
{
    const double sum = std::accumulate(d_sizes.begin(), d_sizes.end(), 1e-9);
    const double usual =
        std::inner_product(d_sizes.begin(), d_sizes.end(), d_sizes.begin(), 0.0) / sum;
    d_present.assign(kLongCells, true);
    double own = sum;
    for (int first = 0, end = 0; first < kLongCells; first = end + 1) {
        double rest = 0;
        for (end = first; end < kLongCells && d_sizes[end] < usual / 3;)
            rest += d_sizes[end++];
        if (end - first >= kLeastGap && rest < kMostGapSize * usual * (end - first)) {
            std::fill(d_present.begin() + first, d_present.begin() + end, false);
            own -= rest;
        }
    }
    return own / double(std::max<int64_t>(std::count(d_present.begin(), d_present.end(), true), 1));
}

/// The block's symbols from \p first on that are all signal, or all gap.
SymbolRange QuadratureDemodulator::run_from(int first) const
{
    int end = first;
    while (end < d_block && present(end) == present(first))
        end += kLongCell;
    return {first, end};
}

int QuadratureDemodulator::cell_of(int symbol) const
{
    return int(d_start / d_sps + symbol) / kLongCell;
}

/// Where a symbol of the block starts, as an index into the arrays by cell.
double QuadratureDemodulator::cell_at(double symbol) const
{
    double cell = (d_start + symbol * d_period) / (kLongCell * d_sps) - 0.5;
    for (int round = 0; round < 2; ++round)
        cell += (symbol - between(d_clock, cell)) / kLongCell;
    return cell;
}

void QuadratureDemodulator::align(int64_t start, double amplitude)
{
    const auto point = [&](double symbol) {
        const double cell = cell_at(symbol - kContext);
        return TrackPoint{double(start) + (cell + 0.5) * kLongCell * d_sps,
                          between(d_phases, cell)};
    };
    const int symbols = d_block + 2 * kContext;
    align_along(d_input, point, symbols, d_sps,
                std::min(piece_for(d_period, d_sps), kContext * d_sps), {}, float(1 / amplitude),
                grown(d_aligned, size_t(symbols) * d_sps));
    const TrackPoint next = point(d_block + kContext);
    d_position = next.position;
    d_phase = next.phase - std::floor(next.phase);
}

/// For an amplitude of 1.
double QuadratureDemodulator::noise_var_of(double amplitude) const
{
    const double passed = std::inner_product(d_taps.begin(), d_taps.end(), d_taps.begin(), 0.0);
    const double share = double(std::count(d_present.begin(), d_present.end(), true)) / kLongCells;
    const double in_band = (d_power / (amplitude * amplitude) - share * d_clean_power) / passed;
    if (in_band * kEnvelopeSnr > d_sps)
        return in_band;
    SymbolRange longest{0, 0};
    for (SymbolRange run = run_from(0); run.size() > 0; run = run_from(run.end))
        longest = present(run.first) && run.size() > longest.size() ? run : longest;
    const int count = std::clamp(longest.size() / 2, kLongCell, kWindow / 8);
    const SignalLevel level = envelope_level(
        &d_aligned[size_t(kContext + longest.middle() - count / 2) * d_sps], size_t(count) * d_sps);
    return std::clamp(level.noise_var / (level.amplitude * level.amplitude), 1e-4 * d_sps,
                      d_sps / kEnvelopeSnr);
}

bool QuadratureDemodulator::search()
{
    const Sample* samples = window();
    if (!samples)
        return false;
    // An echo tilts the spectrum, and so moves its middle.
    const double middle = rough_carrier(samples);
    for (const double aside : {0.0, -kCarrierStep, kCarrierStep})
        if (std::abs(middle + aside) < d_max_offset + kCarrierStep / 2 &&
            find_lines(samples, middle + aside)) {
            receive_block();
            return true;
        }
    d_position += d_block * d_sps;
    d_symbol += d_block;
    return true;
}

bool QuadratureDemodulator::track()
{
    const Sample* samples = window();
    if (samples && find_lines(samples, d_carrier))
        receive_block();
    else if (samples)
        d_state = State::searching;
    return samples != nullptr;
}

void QuadratureDemodulator::receive_block()
{
    const int64_t start = oldest_sample() + d_sps;
    const bool fresh = std::exchange(d_state, State::tracking) == State::searching;
    follow_clock();
    follow_carrier();
    const double size = find_gaps();
    const double amplitude = std::sqrt(size * d_power / d_clean_power);
    const double first = double(start) + (cell_at(0) + 0.5) * kLongCell * d_sps;
    align(start, amplitude);
    const double noise_var = noise_var_of(amplitude);
    d_demodulator.demodulate({d_aligned.data(),
                              size_t(d_block + 2 * kContext),
                              {1, noise_var},
                              {std::nullopt, d_symbol - kContext},
                              kContext,
                              kContext},
                             nullptr, {grown(d_llr, d_block)});
    for (int symbol = 0; symbol < d_block; symbol += kLongCell) { // little is known in a fade
        const float weight = 3 * d_sizes[cell_of(symbol)] / float(size);
        for (int n = symbol; weight < 1 && n < symbol + kLongCell; ++n)
            d_llr[n] *= std::max(weight, 0.01f);
    }
    const double period = (d_position - first) / d_block;
    const double lag = (d_demodulator.cpm().params().L - 1) / 2.0;
    const SoftBits all{d_llr.data(),
                       1,
                       size_t(d_block),
                       first + lag * period,
                       period,
                       true,
                       false,
                       d_carrier,
                       0.5,
                       10 * std::log10(d_sps / noise_var),
                       &d_aligned[size_t(kContext) * d_sps],
                       d_symbol,
                       size_t(d_sps)};
    for (SymbolRange run = run_from(0); run.size() > 0; run = run_from(run.end)) {
        SoftBits piece = all.part(run.first, run.end);
        piece.signal = present(run.first), piece.fresh = fresh && run.first == 0;
        (*d_handler)(piece);
    }
    d_symbol += d_block;
}

} // namespace gr::pcpm
