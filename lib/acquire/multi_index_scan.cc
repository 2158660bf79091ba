// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/multi_index_scan.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr double kStep = 0.0016; // symbol rates; half of it turns the references by 0.1 rad
/// Random data alone move the middle of ARTM CPM's spectrum by 0.015 rms, over 448 symbols.
constexpr int kNearSteps = 8, kWideSteps = 48;
constexpr int kScannedTimings = 4;
/// The wide scan tries all on so many symbols, and only its best on the whole window.
constexpr int kHeatSymbols = 160;
constexpr size_t kFinalists = 32;

struct Trial {
    FskState state;
    float gain = 0;
};

void add_carriers(FskState state, int steps, int indices, std::vector<Trial>& trials)
{
    const double middle = state.track.frequency;
    state.forgetting = kFineForgetting;
    for (int step = -steps; step <= steps; ++step) {
        state.track.frequency = middle + step * kStep;
        for (state.parity = 0; state.parity < indices; ++state.parity)
            trials.push_back({state});
    }
}

/// Leaves the best first.
void rank(FskDetector& detector, const SampleView& window, SymbolRange range,
          std::vector<Trial>& trials)
{
    // A change of parity makes the detector build its trellis anew.
    for (int parity = 0; parity < detector.indices(); ++parity)
        for (Trial& trial : trials)
            if (trial.state.parity == parity) {
                detector.align(window, trial.state, range);
                detector.run_forwards(trial.state, FskDetector::Detail::full, 0);
                trial.gain =
                    std::accumulate(detector.gains(), detector.gains() + range.size(), 0.0f);
            }
    std::stable_sort(trials.begin(), trials.end(),
                     [](const Trial& a, const Trial& b) { return a.gain > b.gain; });
}

} // namespace

FskState scan_nearby(FskDetector& detector, const SampleView& window, int symbols,
                     const FskState& start)
{
    std::vector<Trial> trials;
    FskState steady = start; // wrong decisions can fake a drift
    steady.track.frequency = start.track.frequency_at(symbols / 2.0);
    steady.track.drift = 0;
    add_carriers(steady, kNearSteps, detector.indices(), trials);
    rank(detector, window, {0, symbols}, trials);
    return trials.front().state;
}

FskState scan_widely(FskDetector& detector, const SampleView& window, int symbols,
                     const FskState& start, double frequency, double other_period)
{
    std::vector<double> periods{start.track.period};
    if (std::abs(other_period / start.track.period - 1) * symbols > 0.5 / kScannedTimings)
        periods.push_back(other_period);
    std::vector<Trial> trials;
    for (const double period : periods)
        for (int timing = 0; timing < kScannedTimings; ++timing) {
            FskState state = start;
            state.track = {start.track.position + period * timing / kScannedTimings, period,
                           frequency};
            add_carriers(state, kWideSteps, detector.indices(), trials);
        }
    const int heat = std::min(kHeatSymbols, symbols), first = (symbols - heat) / 2;
    rank(detector, window, {first, first + heat}, trials);
    trials.resize(kFinalists);
    rank(detector, window, {0, symbols}, trials);
    return trials.front().state;
}

} // namespace gr::pcpm
