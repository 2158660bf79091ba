// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/path_smoother.h"
#include "common/splitmix.h"
#include "common/vectors.h"
#include "model/tap_filter.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// The Doppler spectrum's deviation, in symbol rates. Pilots 600 symbols apart can follow no more.
constexpr double kPathDoppler = 4e-4;
/// The gains are a sum of Gaussian bumps, one at every so many cells, which reach so many knots.
constexpr int kKnotCells = 8, kKnotReach = 4;
/// Of the signal's power: what a tap is always allowed, so that a path can appear or move.
constexpr float kLeastPathShare = 0.002f;
constexpr int kStartRounds = 3, kStartIterations = 12, kRefineIterations = 8;
constexpr int kCorrelatedHalves = 5;

} // namespace

PathSmoother::PathSmoother(const Cpm& cpm)
{
    constexpr size_t symbols = 1000;
    std::vector<uint8_t> bits(symbols * cpm.m());
    SplitMix(1).fill_bits(bits.data(), bits.size());
    std::vector<Sample> halves(2 * symbols);
    to_half_symbols(cpm.modulate(bits.data(), bits.size()).data(), symbols, cpm.sps(),
                    halves.data());
    for (size_t lag = 0, count = halves.size() - kCorrelatedHalves; lag < kCorrelatedHalves; ++lag)
        d_correlation.push_back(inner_product(&halves[lag], halves.data(), count).real() /
                                float(count));

    // Its own correlation is exp(-2 (pi doppler t)^2), and the squares at any cell add up to 1.
    for (int cell = -kKnotReach * kKnotCells; cell <= kKnotReach * kKnotCells; ++cell)
        d_kernel.push_back(
            float(std::exp(-std::pow(2 * kPi * kPathDoppler * cell * kPathCell / 2, 2))));
    const float energy =
        std::inner_product(d_kernel.begin(), d_kernel.end(), d_kernel.begin(), 0.0f);
    for (float& value : d_kernel)
        value *= std::sqrt(kKnotCells / energy);
}

/// Knot j lies at cell (j - kKnotReach) * kKnotCells.
void PathSmoother::to_cells(const Values& knots, Values& cells) const
{
    cells.assign(d_word.cells * kPaths, Sample());
    for (size_t cell = 0; cell < d_word.cells; ++cell) {
        Sample* taps = &cells[cell * kPaths];
        for (size_t j = ceil_div<size_t>(cell, kKnotCells), at;
             (at = j * kKnotCells - cell) < d_kernel.size(); ++j)
            for (int tap = 0; tap < kPaths; ++tap)
                taps[tap] += d_kernel[at] * knots[j * kPaths + tap];
        for (int tap = 0; tap < kPaths; ++tap)
            taps[tap] *= d_sizes[tap];
    }
}

void PathSmoother::add_to_knots(const Values& cells, Values& knots) const
{
    for (size_t cell = 0; cell < d_word.cells; ++cell)
        for (size_t j = ceil_div<size_t>(cell, kKnotCells), at;
             d_weights[cell] > 0 && (at = j * kKnotCells - cell) < d_kernel.size(); ++j)
            for (int tap = 0; tap < kPaths; ++tap)
                knots[j * kPaths + tap] +=
                    d_weights[cell] * d_kernel[at] * d_sizes[tap] * cells[cell * kPaths + tap];
}

/// A cell's \p samples with what is believed, at each tap's delay.
void PathSmoother::correlate(size_t cell, const Sample* samples, Sample* out) const
{
    lagged_products(samples, d_word.believed + cell * kPathCell + kPathReach, kPathCell, 1, kPaths,
                    out);
}

/// The matrix of the normal equations.
void PathSmoother::apply(const Values& knots, Values& out)
{
    to_cells(knots, d_cells);
    for (size_t cell = 0; cell < d_word.cells; ++cell) {
        if (d_weights[cell] == 0)
            continue;
        Sample* taps = &d_cells[cell * kPaths];
        std::array<Sample, kPathCell> arriving{};
        std::array<Sample, kPaths> product;
        add_arrivals(taps, d_word.believed + cell * kPathCell, 1, arriving.data());
        correlate(cell, arriving.data(), product.data());
        // What is in doubt was sent all the same, with the signal's own correlation.
        const float unknown = d_from_pilots ? 0 : d_gains.doubt[cell] * kPathCell;
        for (int tap = 0; unknown > 0 && tap < kPaths; ++tap)
            for (int other = std::max(tap - kCorrelatedHalves + 1, 0);
                 other < std::min(tap + kCorrelatedHalves, kPaths); ++other)
                product[tap] += unknown * d_correlation[std::abs(tap - other)] * taps[other];
        std::copy(product.begin(), product.end(), taps);
    }
    out = knots;
    add_to_knots(d_cells, out);
}

/// It goes on from the knots so far.
void PathSmoother::solve(int iterations)
{
    for (size_t cell = 0; cell < d_word.cells; ++cell) {
        // Beside a pilot, the unknown data are more noise.
        const bool blank = energy_of(d_word.believed + cell * kPathCell - kPathReach,
                                     kPathCell + 2 * kPathReach) == 0;
        d_weights[cell] =
            blank ? 0
                  : 1 / (d_gains.noise_var + d_from_pilots * d_gains.doubt[cell] * d_gains.power);
    }
    apply(d_knots, d_rest);
    for (Sample& value : d_rest)
        value = -value;
    for (size_t cell = 0; cell < d_word.cells; ++cell)
        correlate(cell, d_word.received + cell * kPathCell, &d_cells[cell * kPaths]);
    add_to_knots(d_cells, d_rest);

    const size_t size = d_knots.size();
    d_direction = d_rest;
    float left = energy_of(d_rest.data(), size);
    for (int i = 0; i < iterations && left > 1e-6f; ++i) {
        apply(d_direction, d_product);
        const float step = left / inner_product(d_product.data(), d_direction.data(), size).real();
        for (size_t at = 0; at < size; ++at) {
            d_knots[at] += step * d_direction[at];
            d_rest[at] -= step * d_product[at];
        }
        const float before = std::exchange(left, energy_of(d_rest.data(), size));
        for (size_t at = 0; at < size; ++at)
            d_direction[at] = d_rest[at] + left / before * d_direction[at];
    }
    to_cells(d_knots, d_gains.taps);
}

/// The gains stay as they are.
void PathSmoother::learn_powers()
{
    std::array<float, kPaths> powers{};
    for (size_t at = 0; at < d_gains.taps.size(); ++at)
        powers[at % kPaths] += power_of(d_gains.taps[at]);
    const float total = std::accumulate(powers.begin(), powers.end(), 1e-20f);
    for (int tap = 0; tap < kPaths; ++tap) {
        const float size = std::sqrt(d_gains.power * (powers[tap] / total + kLeastPathShare));
        for (size_t at = tap; at < d_knots.size(); at += kPaths)
            d_knots[at] *= d_sizes[tap] / size;
        d_sizes[tap] = size;
    }
}

/// Over the first so many cells, which are known. Sums over a symbol see the signal's band.
void PathSmoother::measure_noise(size_t cells)
{
    constexpr float least_share = 0.003f, fitted = 1.06f; // the fit has followed some of the noise
    float sum = 0;
    for (size_t cell = 0; cell < cells; ++cell) {
        std::array<Sample, kPathCell> rest;
        std::copy_n(d_word.received + cell * kPathCell, kPathCell, rest.begin());
        add_arrivals(&d_gains.taps[cell * kPaths], d_word.believed + cell * kPathCell, -1,
                     rest.data());
        for (int i = 0; i < kPathCell; i += 2)
            sum += power_of(rest[i] + rest[i + 1]);
    }
    d_gains.noise_var =
        std::max(fitted * sum / float(cells * kPathCell), least_share * d_received_power);
    d_gains.power = std::max(d_received_power - d_gains.noise_var, 0.1f * d_received_power);
}

void PathSmoother::take(const Word& word)
{
    d_word = word;
    d_gains.doubt.resize(word.cells);
    for (size_t cell = 0; cell < word.cells; ++cell) {
        const float known =
            energy_of(word.believed + cell * kPathCell, kPathCell) / (kPathCell * d_correlation[0]);
        d_gains.doubt[cell] = std::max(1 - known, 0.0f);
    }
}

void PathSmoother::start(const Word& word, size_t trained, float noise_over_signal)
{
    take(word);
    d_from_pilots = true;
    d_weights.resize(word.cells);
    d_knots.assign((ceil_div<size_t>(word.cells, kKnotCells) + 2 * kKnotReach + 1) * kPaths,
                   Sample());
    d_received_power =
        energy_of(word.received, word.cells * kPathCell) / float(word.cells * kPathCell) + 1e-20f;
    d_gains.power = d_received_power / (1 + noise_over_signal);
    d_gains.noise_var = d_gains.power * noise_over_signal;
    d_sizes.fill(std::sqrt(d_gains.power / kPaths));
    for (int round = 0; round < kStartRounds; ++round) {
        if (round > 0)
            learn_powers();
        solve(kStartIterations);
        if (trained > 0)
            measure_noise(trained);
    }
}

void PathSmoother::refine(const Word& word)
{
    take(word);
    d_from_pilots = false;
    learn_powers();
    solve(kRefineIterations);
}

double PathSmoother::mean_delay() const
{
    double sum = 0, total = 1e-20;
    for (int tap = 0; tap < kPaths; ++tap) {
        sum += (tap - kPathReach) * std::pow(d_sizes[tap], 2);
        total += std::pow(d_sizes[tap], 2);
    }
    return sum / total;
}

} // namespace gr::pcpm
