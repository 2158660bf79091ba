// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/fade_bridge.h"
#include "common/vectors.h"

#include <utility>

namespace gr::pcpm {
namespace {

constexpr size_t kLeastStretch = 10, kSteering = 6, kDopplerLag = 8; // symbols
constexpr double kCellRadians = 0.08;     // of the Doppler; the gain is straight over a cell
constexpr double kWalk = 0.7 * kPi / 180; // the oscillators' own, a symbol
/// The decisions beside a fade are not all right, so the likelihoods count for less.
constexpr float kFadeCaution = 0.6f, kMostNats = 25;

/// That the phase is off within a fade that lasts for a radian of the Doppler, or more.
constexpr float kLongFadeDoubt = 0.3f;

} // namespace

FadeBridge::FadeBridge(int steps)
{
    for (int step = 0; step < steps; ++step)
        d_turns.push_back(std::polar(1.0, 2 * kPi * step / steps));
}

void FadeBridge::find_stretches(const Word& word, const float* heard)
{
    d_stretches.assign(1, {0, 0, {}});
    for (size_t first = 0, end = 0; first < word.symbols; first = ++end) {
        size_t unsure = 0; // at its end
        for (; end < word.symbols && !word.known[end] &&
               power_of(word.gains[end]) > word.least_power && unsure < kLeastStretch;
             ++end)
            unsure = heard[end] > 0 ? 0 : unsure + 1;
        if (end < word.symbols &&
            word.known[end]) // a path may have erred to reach the pilot's state
            unsure = kSteering;
        if (end >= first + unsure + kLeastStretch)
            d_stretches.push_back({first, end - unsure, {}});
    }
    d_stretches.push_back({word.symbols, word.symbols, {}});
}

/// From the gain's slope within the stretches.
void FadeBridge::measure_doppler(const Word& word)
{
    double slopes = 0, count = 1e-9;
    for (const Stretch& stretch : d_stretches)
        for (size_t n = stretch.first; n + kDopplerLag < stretch.end; ++n, ++count)
            slopes += power_of(word.gains[n + kDopplerLag] - word.gains[n]);
    d_power = energy_of(word.gains, word.symbols) / double(word.symbols) + 1e-30;
    d_doppler = std::fmin(std::fmax(std::sqrt(slopes / count / d_power) / kDopplerLag, 1e-3), 0.1);
}

void FadeBridge::link(const Word& word, const Sample* values, const float* heard,
                      const Stretch& before, Stretch& after) const
{
    enum Side { kBefore, kAfter, kPilots, kSides };
    const auto length = size_t(std::max(kCellRadians / d_doppler, 2.0));
    std::array<double, kCells> times{}, weights{};
    std::array<std::array<std::complex<double>, kCells>, kSides> means{};
    int cells = 0;
    const auto add = [&](Side side, size_t first, size_t end) {
        double weight = 0, time = 0;
        std::complex<double> sum;
        for (size_t n = first; n < end; ++n)
            if (side != kPilots || word.known[n])
                weight += heard[n], time += heard[n] * double(n), sum += heard[n] * values[n];
        if (weight > 0 && cells < kCells)
            times[cells] = time / weight, weights[cells] = weight,
            means[side][cells++] = sum / weight;
    };
    for (size_t i = 0; i < kSideCells; ++i) {
        const size_t reach = before.end - before.first;
        add(kBefore, before.end - std::min((i + 1) * length, reach),
            before.end - std::min(i * length, reach));
        add(kAfter, after.first + i * length, std::min(after.first + (i + 1) * length, after.end));
    }
    for (size_t n = before.end; n < after.first; ++n)
        if (const size_t end = std::min(n + std::clamp<size_t>(length, 4, 16), after.first);
            word.known[n])
            add(kPilots, std::exchange(n, end - 1), end);

    NormalEquations<kCells> covariance;
    for (int i = 0; i < kCells; ++i) {
        for (int j = 0; i < cells && j < cells; ++j) {
            const double apart = std::abs(times[i] - times[j]);
            covariance.matrix[i][j] =
                d_power * std::exp(-(std::pow(d_doppler * apart, 2) + kWalk * kWalk * apart) / 2);
        }
        covariance.matrix[i][i] += i < cells ? word.variance / weights[i] : 1;
    }
    // The log-likelihood is -z' inverse(K) z, where z is the sum of the three sides.
    const auto cross_term = [&](Side fixed, Side turned) {
        std::array<double, kCells> real{}, imag{};
        for (int i = 0; i < cells; ++i)
            real[i] = means[turned][i].real(), imag[i] = means[turned][i].imag();
        real = covariance.solve(real, cells), imag = covariance.solve(imag, cells);
        std::complex<double> sum;
        for (int i = 0; i < cells; ++i)
            sum += std::conj(means[fixed][i]) * std::complex<double>(real[i], imag[i]);
        return -2.0 * sum;
    };
    const std::complex<double> joint = cross_term(kBefore, kAfter),
                               of_before = cross_term(kPilots, kBefore),
                               of_after = cross_term(kPilots, kAfter);
    Chances& table = after.transitions;
    for (const std::complex<double> from : d_turns)
        for (const std::complex<double> to : d_turns)
            table.push_back(
                float((std::conj(from) * to * joint + from * of_before + to * of_after).real()));
    const float best = *std::max_element(table.begin(), table.end());
    for (float& value : table)
        value = std::exp(std::fmax(kFadeCaution * (value - best), -kMostNats)); // also for NaN
}

void FadeBridge::correct(const Word& word, Sample* values, float* heard)
{
    find_stretches(word, heard);
    measure_doppler(word);
    for (size_t i = 1; i < d_stretches.size(); ++i)
        link(word, values, heard, d_stretches[i - 1], d_stretches[i]);

    const size_t steps = d_turns.size();
    const auto cross = [&](const Chances& from, size_t node, bool backwards) {
        const Chances& table = d_stretches[node].transitions;
        Chances to(steps, float(table.empty())); // nothing leads to the first stretch
        for (size_t i = 0; !table.empty() && i < steps; ++i)
            for (size_t j = 0; j < steps; ++j)
                to[j] += from[i] * table[backwards ? j * steps + i : i * steps + j];
        return to;
    };
    d_slip_probability.resize(word.symbols);
    size_t fade_end = word.symbols;
    int later_step = 0;
    float later_doubt = 0;
    const auto decide = [&](size_t node, int step, float doubt) {
        const Stretch& stretch = d_stretches[node];
        if (stretch.first == stretch.end) // the two that mark the word's ends
            step = 0, doubt = 0;
        for (size_t n = stretch.first; n < stretch.end; ++n) {
            values[n] *= Sample(d_turns[step]);
            d_slip_probability[n] = doubt;
        }
        const auto radians = float(std::min(d_doppler * double(fade_end - stretch.end), 1.0));
        for (size_t n = stretch.end; n < fade_end; ++n) {
            heard[n] *= word.known[n] || (step == 0 && later_step == 0);
            d_slip_probability[n] =
                std::max((doubt + later_doubt) / 2, kLongFadeDoubt * radians * radians);
        }
        fade_end = stretch.first, later_step = step, later_doubt = doubt;
    };
    d_chain.solve(d_stretches.size(), Chances(steps, 1), Chances(steps, 1), cross, decide);
}

} // namespace gr::pcpm
