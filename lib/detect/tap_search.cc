// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/tap_search.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr size_t kMostTapSurvivors = 32;
/// Two paths in one state have the same future once so many more symbols agree.
constexpr int kEchoSymbols = 2;
/// The earliest taps, up to kGuessedShare of the power, see symbols that are still to be decided.
/// They are given the newest half symbol instead, times kHeld for each half symbol that they lead.
constexpr float kGuessedShare = 0.1f, kHeld = 0.75f;
constexpr float kCarrierLoopGain = 1 / 300.0f; // a time constant of 150 symbols

constexpr float kPowerSymbols = 16; // over which the SNR is measured

int leading_tap(const FadingTaps& taps)
{
    float left = kGuessedShare * energy_of(taps.data(), kFadingTaps);
    int tap = 0;
    while (tap < kFadingTaps - 2 && (left -= power_of(taps[tap])) > 0)
        ++tap;
    return tap;
}

} // namespace

TapSearch::TapSearch(const Cpm& cpm) : d_beam(cpm, kMostTapSurvivors, kEchoSymbols) {}

/// By the run's symbol \p n. Returns the best path's error.
float TapSearch::extend(const Run& run, const FadingTaps& taps, int n)
{
    const Trellis& t = d_beam.trellis();
    const int lead = leading_tap(taps);
    const Sample* received = run.received + 2 * n + lead - kTapReach;
    Sample ahead;
    for (int tap = 0; tap < lead; ++tap)
        ahead = ahead * kHeld + taps[tap];
    const auto branches = [&](const Sent& sent, int rotation, int history) {
        Sample first = received[0], second = received[1]; // less this survivor's echoes
        for (int back = 1; lead + back < kFadingTaps; ++back) {
            first -= times(taps[lead + back], sent[kHistory - back]);
            if (back > 1)
                second -= times(taps[lead + back], sent[kHistory + 1 - back]);
        }
        return [&, first, second, waveforms = rotation * t.words + history * t.M](int symbol) {
            const int waveform = waveforms + symbol;
            const Sample a = d_halves[2 * size_t(waveform)], b = d_halves[2 * size_t(waveform) + 1];
            const float error =
                power_of(first - times(taps[lead], a) - times(ahead, b)) +
                power_of(second - times(taps[lead + 1], a) - times(taps[lead] + kHeld * ahead, b));
            return std::pair(error < 1e6f ? error : 1e6f, waveform); // also for NaN
        };
    };
    const auto advanced = [this](const Sent& sent, int waveform) {
        Sent next;
        std::copy_n(&d_halves[2 * size_t(waveform)], 2,
                    std::copy(sent.begin() + 2, sent.end(), next.begin()));
        return next;
    };
    return d_beam.step(run.first_symbol + n, run.priors ? run.priors + n * t.params.m : nullptr,
                       run.variance, INFINITY, branches, advanced);
}

void TapSearch::detect(const Run& run, TapFilter& filter, Carrier& carrier, Sample* waveform,
                       float* snrs)
{
    const Trellis& t = d_beam.trellis();
    const int sps = t.params.sps;
    if (d_halves.empty())
        to_half_symbols(t.waveforms.data(), t.waveforms.size() / sps, sps,
                        grown(d_halves, 2 * t.waveforms.size() / sps));
    Sent before;
    std::copy_n(run.before, kHistory, before.begin());
    d_beam.start(run.state, before);

    auto& [unturned, phase, frequency] = carrier;
    float power = 0, error = 0;
    for (int n = 0; n < run.symbols; ++n) {
        Sample* received = run.received + 2 * size_t(n);
        for (; unturned < received + kTapReach + 2;
             phase = std::remainder(phase + frequency, float(2 * kPi)))
            *unturned++ *= std::polar(1.0f, -phase);
        error += (extend(run, filter.taps(), n) - error) / std::min(kPowerSymbols, float(n + 1));
        const Sent& sent = d_beam.survivors()[0].memory;
        for (int i = kTapReach; i < kTapReach + 2 && 2 * n + 2 + i - kHistory >= -kTapReach; ++i)
            frequency += kCarrierLoopGain * filter.update(&sent[i], received[2 + i - kHistory]);
        power += (power_of(through(filter.taps(), &sent[kTapReach])) - power) / kPowerSymbols;
        snrs[n] = float(n) < kPowerSymbols ? INFINITY : power / (error + 1e-12f);
    }
    waveform += size_t(run.symbols) * sps;
    d_beam.trace_back(d_beam.survivors()[0], [&](int index) {
        std::copy_n(&t.waveforms[size_t(index) * sps], sps, waveform -= sps);
    });
}

} // namespace gr::pcpm
