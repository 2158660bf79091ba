// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/fsk_detector.h"
#include "common/vectors.h"
#include "cpm/pulse.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// The rms error in the phase pulse, whose height is 1/2, that shortening it may cause. BT 0.3 and
/// ARTM CPM then keep two symbols.
constexpr double kMostCutOff = 0.014;
constexpr int kTurnContext = 24; // symbols
constexpr int kMostWords = 256, kMostEdgesForMore = 64, kMostEdgesWithClasses = 128;

} // namespace

FskDetector::FskDetector(const CpmParams& params, int sps)
    : d_m(params.m), d_sps(sps), d_levels(1 << params.m), d_p(params.p), d_numerators(params.more_q)
{
    d_numerators.insert(d_numerators.begin(), params.q);
    for (const CpmParams& own :
         {params, CpmParams{1, 1, 2, 1, "rec"}, CpmParams{1, 1, 2, 3, "gaussian", "", 4, 1.0},
          CpmParams{1, 1, 2, 4, "gaussian", "", 4, 0.3}}) {
        d_pulses.push_back({own, {}});
        for (int kept = 0; kept <= own.L; ++kept)
            d_pulses.back().cut_off.push_back(cut_off_area(own, kept));
    }
    d_pulse.symbols = 0;
    take_pulse({});
}

bool FskDetector::worth_trying(PulseGuess pulse) const
{
    const auto spread = [this](PulseGuess guess) { return d_pulses[size_t(guess)].cut_off[1]; };
    return pulse == PulseGuess::given ||
           (indices() == 1 &&
            std::abs(spread(pulse) - spread(PulseGuess::given)) > kMostCutOff / 2);
}

void FskDetector::take_pulse(const FskState& state)
{
    const Pulse& pulse = d_pulses[size_t(state.pulse)];
    const double weight = std::max(state.index, 1.0) * std::sqrt((d_levels * d_levels - 1) / 3.0);
    int kept = 1;
    while (kept < pulse.params.L && weight * pulse.cut_off[kept] > kMostCutOff &&
           std::pow(d_levels, kept + 1) <= kMostWords)
        ++kept;
    if (kept == d_pulse.symbols && state.pulse == d_guess)
        return;
    d_guess = state.pulse;
    const double cut = (pulse.params.L - kept) / 2.0;
    d_shape.clear();
    for (int half = -1; half <= 2 * kept * d_sps; ++half)
        d_shape.push_back(phase_pulse(pulse.params, cut + std::max(half, 0) / (2.0 * d_sps)));
    d_pulse = {kept, [this](double t) { return d_shape[size_t(1.5 + 2 * d_sps * t)]; }};
    d_indices.clear();
}

void FskDetector::build(const FskState& state, Detail detail)
{
    // A path with one wrong symbol is dropped once that has left the state, and needs the longer to
    // fall behind the nearer its phase stays.
    int memory = std::max(d_pulse.symbols - 1, 1);
    const int wanted = d_pulse.symbols + (std::cos(2 * kPi * state.index) > -0.7);
    const bool more = detail == Detail::full;
    while (more && indices() == 1 && memory < std::max(wanted, 2) &&
           std::pow(d_levels, memory + 2) <= kMostEdgesForMore)
        ++memory;
    int classes = more && indices() > 1 ? d_p : 1;
    while (classes > 1 &&
           (d_p % classes != 0 || classes * std::pow(d_levels, memory + 1) > kMostEdgesWithClasses))
        --classes;

    std::vector<int> numerators = d_numerators;
    std::rotate(numerators.begin(),
                numerators.begin() + wrap(state.parity + d_range.first, indices()),
                numerators.end());
    const double unit =
        state.index * indices() / std::accumulate(numerators.begin(), numerators.end(), 0);
    std::vector<double> wanted_indices;
    for (int numerator : numerators)
        wanted_indices.push_back(unit * numerator);
    if (wanted_indices == d_indices &&
        classes * std::lround(std::pow(d_levels, memory)) == d_trellis.states)
        return;
    d_indices = wanted_indices;
    d_trellis = plain_survivor_trellis(d_levels, d_indices, d_pulse, memory, d_sps);
    if (classes > 1)
        d_trellis = with_phase_classes(std::move(d_trellis), numerators, classes);
    d_waves.clear();
}

void FskDetector::tabulate_waves()
{
    const int filters = int(d_trellis.filters.size()) / d_sps;
    const int words = filters / indices();
    d_slope_filters.resize(d_trellis.filters.size());
    for (int filter = 0; filter < filters; ++filter) {
        const auto phase_at = [&](int half_samples) {
            double sum = 0;
            for (int age = 0, rest = filter % words; age < d_pulse.symbols; ++age, rest /= d_levels)
                sum += d_indices[wrap(filter / words - age, indices())] *
                       (2 * (rest % d_levels) - (d_levels - 1)) *
                       d_shape[1 + 2 * age * d_sps + half_samples];
            return 2 * kPi * sum;
        };
        Wave wave{float(phase_at(d_sps - 1)), 0, 0};
        for (int k = 0; k < d_sps; ++k) {
            // The symbol that has just left the pulse is not known, so sample 0 looks ahead only.
            const auto frequency = float(d_sps * (k > 0 ? phase_at(2 * k + 1) - phase_at(2 * k - 1)
                                                        : 2 * (phase_at(1) - phase_at(0))));
            d_slope_filters[filter * d_sps + k] = d_trellis.filters[filter * d_sps + k] * frequency;
            wave.frequency += frequency / float(d_sps);
            wave.square += frequency * frequency / float(d_sps);
        }
        d_waves.push_back(wave);
    }
}

void FskDetector::align(const SampleView& input, const FskState& state, SymbolRange range)
{
    d_range = range;
    pcpm::align(input, state.track.from(range.first - lag()), range.size() + 1, d_sps, state.scale,
                grown(d_aligned, size_t(range.size() + 1) * d_sps));
}

void FskDetector::run_forwards(const FskState& state, Detail detail, int late_samples)
{
    build(state, detail);
    d_detector.run(d_trellis, aligned() + late_samples, d_range.size(), state.forgetting,
                   {nullptr, nullptr, grown(d_gains, d_range.size())});
}

void FskDetector::run(const FskState& state, Detail detail, int turn)
{
    build(state, detail);
    const int symbols = d_range.size();
    const int first = indices() > 1 ? 0 : std::max(turn - kTurnContext, 0);
    d_detector.run(d_trellis, aligned() + size_t(first) * d_sps, symbols - first, state.forgetting,
                   {grown(d_metrics, size_t(symbols) * d_levels) + size_t(first) * d_levels,
                    nullptr, grown(d_gains, symbols) + first});
    if (first > 0)
        run_backwards(state.forgetting, turn);
}

/// Reversed in time and conjugated, the signal is that of the reversed symbols.
void FskDetector::run_backwards(float forgetting, int turn)
{
    const int end = std::min(turn + kTurnContext, d_range.size());
    d_reversed.resize(size_t(end) * d_sps);
    for (int i = 0; i < end * d_sps; ++i)
        d_reversed[i] = std::conj(d_aligned[end * d_sps - i]);
    float* gains = grown(d_cycles, size_t(end) * (1 + d_levels));
    float* metrics = gains + end;
    d_detector.run(d_trellis, d_reversed.data(), end, forgetting, {metrics, nullptr, gains});
    for (int n = 0; n < turn; ++n) {
        d_gains[n] = gains[end - 1 - n];
        for (int level = 0, step = std::max(end - n - d_pulse.symbols, 0); level < d_levels;
             ++level)
            d_metrics[n * d_levels + level] = metrics[step * d_levels + level];
    }
}

void FskDetector::follow_best_path(SymbolRange part)
{
    if (d_waves.empty())
        tabulate_waves();
    const int m = d_m, sps = d_sps, period = indices();
    const int words = int(d_waves.size()) / period;
    Sample* correlations = grown(d_correlations, part.end);
    Sample* slopes = grown(d_slopes, part.end);
    float* cycles = grown(d_cycles, part.end);
    Wave* path = grown(d_path, part.end);
    double* phases = grown(d_phases, part.end);
    const int start = std::max(part.first - d_pulse.symbols, 0);
    double settled = 0; // cycles, of the symbols that have left the pulse
    int word = 0, changes = 0;
    int section = start % period;
    int oldest_section = wrap(start - d_pulse.symbols + 1, period);
    for (int n = start; n < part.end; ++n) {
        const float* metrics = &d_metrics[size_t(n) << m];
        int symbol = 0;
        for (int level = 1; level < d_levels; ++level)
            symbol = metrics[level] > metrics[symbol] ? level : symbol;
        changes += symbol != (word & (d_levels - 1));
        word = (word << m | symbol) & (words - 1);
        const int filter = section * words + word;
        const Sample* y = &d_aligned[size_t(n) * sps];
        const Sample* own = &d_trellis.filters[size_t(filter) * sps];
        const Sample* sloped = &d_slope_filters[size_t(filter) * sps];
        Sample correlation, slope;
        for (int k = 0; k < sps; ++k) {
            correlation += multiply_conjugate(y[k], own[k]);
            slope += multiply_conjugate(y[k], sloped[k]);
        }
        correlations[n] = correlation;
        slopes[n] = slope;
        cycles[n] = float(double(int64_t(settled)) - settled);
        path[n] = d_waves[filter];
        phases[n] = 2 * kPi * settled + path[n].phase;
        settled += d_indices[oldest_section] *
                   ((word >> m * (d_pulse.symbols - 1)) - 0.5 * (d_levels - 1));
        section = section + 1 < period ? section + 1 : 0;
        oldest_section = oldest_section + 1 < period ? oldest_section + 1 : 0;
    }
    d_changes = double(changes) / (part.end - start);
    for (Sample* values : {correlations + start, slopes + start})
        rotate(values, cycles + start, part.end - start, values);
}

} // namespace gr::pcpm
