// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/antenna_combiner.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

constexpr int kCellSymbols = 32;
constexpr float kForgetting = 0.88f; // for each cell
/// The cross-correlation is summed in phase over so many symbols, and in at most so many places.
constexpr int kCoherentSymbols = 256, kMostPlaces = 16;
/// A cell's noise power scatters by 15%, so 1.4 times its mean is beyond chance.
constexpr double kBeyondChance = 1.4;
/// An antenna with less than this share of its noise alone is dead.
constexpr double kDeadShare = 0.25;
/// Unrelated cells have a mean coherence of 1/48, and exceed this once in 150.
constexpr double kChanceCoherence = 0.1;
constexpr double kMuchWorse = 0.5; // of the other antenna's SNR
constexpr size_t kBestCells = 4;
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

/// A jammer spoils the estimate of the DC. This weights each cell's mean by its precision.
void remove_quiet_mean(std::vector<Sample>& samples, size_t cell)
{
    std::complex<double> sum;
    double weights = 1e-300;
    for (size_t n = 0; n + cell <= samples.size(); n += cell) {
        const std::complex<double> mean = mean_of(&samples[n], cell);
        const double power = energy_of(&samples[n], cell) / double(cell);
        if (const double variance = power - power_of(mean); variance > 1e-3 * power) {
            sum += mean / variance;
            weights += 1 / variance;
        }
    }
    for (Sample& sample : samples)
        sample -= sample == Sample() ? Sample() : Sample(sum / weights);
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
    const Sample* raw = input.read(d_begin - margin, count, d_spare);
    for (int64_t n = 0; n < count; ++n) // a dropout stays silent
        d_samples[antenna][n] *= float(raw[n] != Sample());
    remove_quiet_mean(d_samples[antenna], size_t(kCellSymbols) * d_sps);
    narrow_down(d_samples[antenna], detection.frequency, d_sps, d_narrow[antenna]);
}

/// Where in the second antenna's samples the first's begin.
double AntennaCombiner::delay(size_t count)
{
    const size_t step = std::max(d_sps / 4, 1), lags = 2 * size_t(kReach) * d_sps / step + 1;
    const size_t length = size_t(kCoherentSymbols) * d_sps, latest = (lags - 1) * step;
    d_correlation.assign(lags, 0.0f);
    for (size_t first = 0; first < count; first += std::max(length, count / kMostPlaces)) {
        const size_t size = std::min(length, count - first);
        lagged_products(&d_narrow[0][first], &d_narrow[1][first + latest], size, step, lags,
                        grown(d_lagged, lags));
        // Normalised, or a place under a jammer would outweigh all others.
        const double scale =
            double(size) / std::sqrt(double(energy_of(&d_narrow[0][first], size)) *
                                         energy_of(&d_narrow[1][first], size + latest) +
                                     1e-300);
        for (size_t lag = 0; lag < lags; ++lag)
            d_correlation[lags - 1 - lag] +=
                float(scale * std::abs(std::complex<double>(d_lagged[lag])));
    }
    const auto peak = std::max_element(d_correlation.begin() + 1, d_correlation.end() - 1);
    const double between = (peak[1] - peak[-1]) / (2 * (2 * peak[0] - peak[1] - peak[-1]));
    return (double(peak - d_correlation.begin()) + std::fmax(std::fmin(between, 0.5), -0.5)) *
           double(step);
}

AntennaCombiner::Cell AntennaCombiner::cell_at(size_t first, size_t count) const
{
    const Sample *one = &d_narrow[0][first], *other = &d_narrow[1][first];
    const double scale = 1 / double(std::max<size_t>(count, 1) * d_sps);
    return {{scale * energy_of(one, count), scale * energy_of(other, count)},
            scale * std::complex<double>(inner_product(one, other, count))};
}

/// From the preamble. An antenna that is much the worse there may be jammed or dead just then, so
/// its levels are taken from the cells in which it agrees best with the other.
void AntennaCombiner::find_usual_levels(const Detection& detection,
                                        const ReferenceSegment& preamble)
{
    const size_t count = d_narrow[0].size(),
                 first = std::min(size_t(detection.sample - d_begin), count - 1);
    d_power = cell_at(first, std::min(size_t(preamble.symbols) * d_sps, count - first)).power;
    Pair snr;
    for (int i : {0, 1}) {
        d_sync.acquire({d_samples[i].data(), d_begin, d_begin + int64_t(count)}, detection,
                       preamble, d_estimate);
        const bool silent = !(d_estimate.level_sums.noise > 0);
        snr[i] = silent ? 0 : 1 / d_estimate.noise_var();
        d_noise[i] = silent ? INFINITY : std::pow(d_estimate.amplitude, 2) / snr[i];
    }
    const int worse = snr[1] < snr[0];
    if (snr[worse] > kMuchWorse * snr[1 - worse])
        return;
    d_sorted = d_cells;
    const size_t best = std::min(kBestCells, d_sorted.size());
    std::partial_sort(d_sorted.begin(), d_sorted.begin() + int64_t(best), d_sorted.end(),
                      [&](const Cell& a, const Cell& b) { return a.coherence() > b.coherence(); });
    double unshared = 0, power = 0;
    for (size_t n = 0; n < best; ++n) {
        unshared += d_sorted[n].unshared(worse) / double(best);
        power += d_sorted[n].power[worse] / double(best);
    }
    // Unless it is far from that, the preamble's noise is the truer: it lay in a fade.
    if (unshared > 0 && !(d_noise[worse] < 2 * unshared && d_noise[worse] > unshared / 8))
        d_noise[worse] = unshared;
    d_power[worse] = power;
}

/// A jammer is power that is new, and that the other antenna does not share; a peak between fades
/// is new too, but shared.
AntennaCombiner::Pair AntennaCombiner::trust_in(const Cell& cell) const
{
    Pair trust;
    for (int i : {0, 1})
        trust[i] = cell.power[i] > kDeadShare * d_noise[i];
    const int risen = cell.power[1] / d_power[1] > cell.power[0] / d_power[0], other = 1 - risen;
    // The other's noise limits how well it predicts this one's signal.
    const double explained =
        d_noise[risen] + cell.power[risen] * d_noise[other] / cell.power[other];
    const double rise = cell.power[risen] - d_power[risen];
    // A signal under the noise predicts too little for that. There a great rise must be shared at
    // all.
    const bool under_noise = d_power[other] < 2 * d_noise[other] && cell.power[other] > 0;
    if ((rise > 0 && cell.unshared(risen) > kBeyondChance * explained) ||
        (under_noise && rise > d_power[risen] && cell.coherence() < kChanceCoherence))
        trust[risen] *= d_noise[risen] / (d_noise[risen] + rise);
    return trust;
}

/// A jammer starts and ends anywhere, so a cell's neighbours are trusted no more than it is.
void AntennaCombiner::find_trust()
{
    for (size_t n = 0; n < d_cells.size(); ++n) {
        const Pair own = trust_in(d_cells[n]);
        for (size_t near = n ? n - 1 : 0; near < std::min(n + 2, d_cells.size()); ++near)
            for (int i : {0, 1})
                d_cells[near].trust[i] = std::min(d_cells[near].trust[i], own[i]);
    }
}

/// Leaves the sum in the first antenna's samples.
void AntennaCombiner::add_weighted()
{
    const size_t cells = d_cells.size();
    const auto scales_of = [this](const Cell& cell) { // to a noise of 1
        return Pair{std::sqrt(cell.trust[0] / d_noise[0]), std::sqrt(cell.trust[1] / d_noise[1])};
    };
    for (size_t n = 0; n < cells; ++n) {
        const Cell& cell = d_cells[n];
        const Pair scales = scales_of(cell);
        const auto whitened = [&](int i) {
            const double power = cell.trust[i] < 1 ? std::min(cell.power[i], d_power[i])
                                                   : cell.power[i]; // without the jammer
            return float(1 - cell.trust[i] + power * scales[i] * scales[i]);
        };
        grown(d_powers, cells)[n] = {whitened(0), whitened(1)};
        grown(d_shared, cells)[n] = Sample(cell.shared * scales[0] * scales[1]);
        grown(d_trusts, cells)[n] = {float(cell.trust[0]), float(cell.trust[1])};
    }
    for (std::vector<Sample>* values : {&d_powers, &d_shared, &d_trusts})
        smooth_two_sided(values->data(), cells, kForgetting, d_spare);

    std::array<std::complex<double>, 2> latest{1, 0};
    for (size_t n = 0; n < cells; ++n) {
        const std::complex<double> shared = d_shared[n];
        const double mean_angle =
            std::atan2(2 * std::abs(shared), d_powers[n].real() - d_powers[n].imag()) / 2;
        // The eigenvector holds for the mean trust around this cell, not for the cell's own.
        const Pair& trust = d_cells[n].trust;
        const double angle =
            std::atan2(std::sin(mean_angle) * std::sqrt(trust[1] / (d_trusts[n].imag() + 1e-30)),
                       std::cos(mean_angle) * std::sqrt(trust[0] / (d_trusts[n].real() + 1e-30)));
        const std::array<std::complex<double>, 2> main{
            std::cos(angle), std::polar(1.0, -std::arg(shared)) * std::sin(angle)};
        // An eigenvector's phase is free. That nearest the last keeps the sum's phase from jumping.
        const auto turn = std::polar(
            1.0, std::arg(latest[0] * std::conj(main[0]) + latest[1] * std::conj(main[1])));
        if (std::isfinite(power_of(main[1] * turn)))
            latest = {main[0] * turn, main[1] * turn};
        const Pair scales = scales_of(d_cells[n]);
        const Sample first(std::conj(latest[0]) * scales[0]),
            second(std::conj(latest[1]) * scales[1]);
        const size_t length = size_t(kCellSymbols) * d_sps;
        for (size_t k = n * length; k < std::min((n + 1) * length, d_samples[0].size()); ++k)
            d_samples[0][k] = times(d_samples[0][k], first) + times(d_samples[1][k], second);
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
    d_cells.clear();
    for (size_t n = 0, length = size_t(kCellSymbols) * d_sps; n < count; n += length)
        d_cells.push_back(cell_at(n, std::min(length, count - n)));
    find_usual_levels(detection, preamble);
    find_trust();
    add_weighted();
    return {d_samples[0].data(), first.begin, first.end};
}

} // namespace gr::pcpm
