// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/tap_search.h"
#include "common/vectors.h"
#include "cpm/trellis.h"

namespace gr::pcpm {
namespace {

constexpr size_t kMostTapSurvivors = 32;
/// Two paths in one state have the same future once so many more symbols agree.
constexpr int kEchoSymbols = 2;
/// The earliest taps, up to this share of the power, would only delay the decisions. What they see
/// of the future is guessed: the newest value, fading by the second with each half symbol.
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

TapSearch::TapSearch(const Cpm& cpm) : d_cpm(cpm) {}

/// \p received points at the new symbol's first half, as a tap without delay sees it.
void TapSearch::branch_out(const FadingTaps& taps, const Sample* received, int symbol_number,
                           const LabelCosts& label_costs)
{
    const Trellis& t = d_cpm.trellis();
    const int lead = leading_tap(taps), histories = t.words / t.M,
              tilt = t.rotation(0, symbol_number);
    Sample ahead;
    for (int tap = 0; tap < lead; ++tap)
        ahead = ahead * kHeld + taps[tap];
    d_branches.clear();
    for (int from = 0; from < int(d_now.size()); ++from) {
        const Survivor& own = d_now[from];
        Sample first = received[lead - kTapReach], second = received[lead - kTapReach + 1];
        for (int back = 1; lead + back < kFadingTaps; ++back) {
            first -= times(taps[lead + back], own.sent[kHistory - back]);
            if (back > 1)
                second -= times(taps[lead + back], own.sent[kHistory + 1 - back]);
        }
        const int rotation = (2 * (own.state / histories) + tilt) % (2 * t.params.p);
        for (int symbol = 0; symbol < t.M; ++symbol) {
            const int waveform = rotation * t.words + own.state % histories * t.M + symbol;
            const Sample a = d_halves[2 * size_t(waveform)], b = d_halves[2 * size_t(waveform) + 1];
            const float error =
                power_of(first - times(taps[lead], a) - times(ahead, b)) +
                power_of(second - times(taps[lead + 1], a) - times(taps[lead] + kHeld * ahead, b));
            d_branches.push_back(
                {own.cost + std::fmin(error, 1e6f) + label_costs[t.label[own.state * t.M + symbol]],
                 from, symbol, waveform});
        }
    }
}

void TapSearch::keep_best()
{
    const Trellis& t = d_cpm.trellis();
    const uint32_t remembered =
        (1u << std::min(t.params.m * (t.params.L - 1 + kEchoSymbols), 27)) - 1;
    std::sort(d_branches.begin(), d_branches.end(),
              [](const Branch& a, const Branch& b) { return a.cost < b.cost; });
    d_next.clear();
    for (auto branch = d_branches.begin();
         branch != d_branches.end() && d_next.size() < kMostTapSurvivors; ++branch) {
        const Survivor& from = d_now[branch->from];
        const int state = t.next_state(from.state * t.M + branch->symbol);
        const uint32_t symbols = (from.symbols << t.params.m | branch->symbol) & remembered;
        if (std::any_of(d_next.begin(), d_next.end(), [&](const Survivor& other) {
                return other.symbols == symbols && other.state == state;
            }))
            continue;
        d_next.push_back(
            {branch->cost - d_branches[0].cost, state, int(d_links.size()), symbols, {}});
        std::copy_n(&d_halves[2 * size_t(branch->waveform)], 2,
                    std::copy(from.sent.begin() + 2, from.sent.end(), d_next.back().sent.begin()));
        d_links.push_back({from.link, branch->waveform});
    }
    std::swap(d_now, d_next);
}

void TapSearch::detect(const Run& run, TapFilter& filter, Carrier& carrier, Sample* waveform,
                       float* snrs)
{
    const Trellis& t = d_cpm.trellis();
    const int sps = t.params.sps;
    if (d_halves.empty())
        to_half_symbols(t.waveforms.data(), t.waveforms.size() / sps, sps,
                        grown(d_halves, 2 * t.waveforms.size() / sps));
    d_links.clear();
    d_now.assign(1, {0, run.state, -1, 0, {}});
    std::copy_n(run.before, kHistory, d_now[0].sent.begin());

    auto& [unturned, phase, frequency] = carrier;
    float power = 0, error = 0;
    for (int n = 0; n < run.symbols; ++n) {
        Sample* received = run.received + 2 * size_t(n);
        for (; unturned < received + kTapReach + 2;
             phase = std::remainder(phase + frequency, float(2 * kPi)))
            *unturned++ *= std::polar(1.0f, -phase);
        const LabelCosts costs = run.priors ? label_costs_of(run.priors + size_t(n) * t.params.m,
                                                             t.params.m, run.variance)
                                            : LabelCosts{};
        const float least = *std::min_element(costs.begin(), costs.end());
        branch_out(filter.taps(), received, run.first_symbol + n, costs);
        keep_best();
        for (int i = kTapReach; i < kTapReach + 2 && 2 * n + 2 + i - kHistory >= -kTapReach; ++i)
            frequency +=
                kCarrierLoopGain * filter.update(&d_now[0].sent[i], received[2 + i - kHistory]);
        const Sample* sent = &d_now[0].sent[kTapReach];
        power += (power_of(through(filter.taps(), sent)) - power) / kPowerSymbols;
        error += (std::fmax(d_branches[0].cost - least, 0.f) - error) /
                 std::min(kPowerSymbols, float(n + 1));
        snrs[n] = float(n) < kPowerSymbols ? INFINITY : power / (error + 1e-12f);
    }
    for (int n = run.symbols - 1, link = d_now[0].link; n >= 0; --n, link = d_links[link].parent)
        std::copy_n(&t.waveforms[size_t(d_links[link].waveform) * sps], sps,
                    waveform + size_t(n) * sps);
}

} // namespace gr::pcpm
