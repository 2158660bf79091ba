// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/pam_detector.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// In squared errors. Less than a wrong level costs, 4, so that each level has a reading of its
/// own; and beyond the noise of any signal that can be read.
constexpr float kJumpCost = 3;
/// Added for each unit that a new baseline lies from the expected one, up to a limit. It only
/// decides between readings that fit alike.
constexpr float kDistanceCost = 0.05f, kMostDistance = 7;
/// A reading that holds from the start goes before one that jumps to it midway.
constexpr float kEarlyJumpDiscount = 0.4f;
constexpr float kLargestOutput = 1e4f; // of junk; its square stays finite
constexpr float kSeedBaselineGain = 0.2f;
constexpr int kSettled = 6; // symbols that give a baseline

/// PamDetector::search from an unknown start, for its cost alone.
template <int Levels>
FourFloats least_cost(const FourFloats* values, int count)
{
    const FourFloats zero{}, half = zero + 0.5f;
    const auto jump_cost = [&](FourFloats baseline) {
        return kDistanceCost * least_of(most_of(baseline, -baseline), zero + kMostDistance);
    };
    std::array<FourFloats, Levels> costs, baselines, gains;
    for (int level = 0; level < Levels; ++level) {
        baselines[level] = values[0] - float(2 * level - (Levels - 1));
        costs[level] = jump_cost(baselines[level]);
        gains[level] = half;
    }
    FourFloats least = costs[0];
    for (int n = 1; n < count; ++n) {
        const auto old_costs = costs, old_baselines = baselines, old_gains = gains;
        for (int level = 0; level < Levels; ++level) {
            const FourFloats rest = values[n] - float(2 * level - (Levels - 1));
            FourFloats cost = least + kJumpCost + jump_cost(rest), baseline = rest, gain = half;
            for (int i = 0; i < Levels; ++i) {
                const FourFloats error = rest - old_baselines[i],
                                 own = old_costs[i] + error * error;
                baseline = own < cost ? old_baselines[i] + old_gains[i] * error : baseline;
                gain = own < cost ? old_gains[i] * (1 - 0.7f * old_gains[i]) : gain;
                cost = least_of(own, cost);
            }
            costs[level] = cost, baselines[level] = baseline,
            gains[level] = most_of(gain, zero + kSeedBaselineGain);
        }
        least = std::accumulate(costs.begin() + 1, costs.end(), costs[0], least_of);
    }
    return least;
}

} // namespace

double PamState::gain() const { return std::accumulate(taps.begin(), taps.end(), 0.0); }

template <int Levels>
void PamDetector::search(const float* values, int stride, int count, float gain, Start start,
                         Step* steps)
{
    struct Survivor {
        float cost, baseline, gain;
    };
    std::array<Survivor, Levels> now{}, next{};
    const auto jump_cost = [&](float baseline) {
        return kDistanceCost * std::min(std::abs(baseline - start.baseline), kMostDistance);
    };
    for (int level = 0; level < Levels; ++level) {
        const float baseline = values[0] - float(2 * level - (Levels - 1));
        const float jump = start.symbol < 0 ? 0 : kJumpCost - start.discount;
        now[level] = level == start.symbol
                         ? Survivor{0, start.baseline, std::max(gain, 1.0f / kSettled)}
                         : Survivor{jump + jump_cost(baseline), baseline, 0.5f};
    }
    int best = std::max(start.symbol, 0);
    steps[0] = {{}, {}, uint8_t(best)};
    for (int n = 1; n < count; ++n) {
        const float least = now[best].cost;
        Step step{};
        for (int level = 0; level < Levels; ++level) {
            const float rest = values[n * stride] - float(2 * level - (Levels - 1));
            int from = 0;
            float cost = INFINITY;
            for (int i = 0; i < Levels; ++i) {
                const float own = now[i].cost + (rest - now[i].baseline) * (rest - now[i].baseline);
                from = own < cost ? i : from;
                cost = std::min(own, cost);
            }
            const Survivor& old = now[from];
            const float error = rest - old.baseline, jumping = least + kJumpCost + jump_cost(rest);
            const bool jumps = jumping < cost;
            // After a jump the baseline is the mean so far, until the steady gain takes over.
            next[level] = {std::min(cost, jumping) - least,
                           jumps ? rest : old.baseline + old.gain * error,
                           jumps ? 0.5f : std::max(gain, old.gain * (1 - 0.7f * old.gain))};
            step.from[level] = uint8_t(jumps ? best | kJumped : from);
            step.error[level] = jumps ? rest - now[best].baseline : error;
        }
        now = next;
        for (int level = 0; level < Levels; ++level)
            best = now[level].cost < now[best].cost ? level : best;
        step.best = uint8_t(best);
        steps[n] = step;
    }
}

FourFloats PamDetector::cost_of(const FourFloats* values, int count) const
{
    return (d_levels == 2 ? least_cost<2> : least_cost<4>)(values, count);
}

/// The best survivor after so many \p steps, which began at symbol \p first and went one \p way.
void PamDetector::trace(const Step* steps, int count, int first, int way)
{
    for (int i = count - 1, symbol = steps[i].best; i >= 0; --i) {
        const int n = first + way * i;
        const uint8_t from = steps[i].from[symbol];
        const float error = steps[i].error[symbol];
        d_symbols[n] = uint8_t(symbol);
        d_errors[n] = error;
        d_costs[n] = from & kJumped || d_empty[n] ? kMostCost : std::min(error * error, kMostCost);
        symbol = from & ~kJumped;
    }
}

float PamDetector::baseline_from(int n) const
{
    float sum = 0;
    for (int i = n; i < n + kSettled; ++i)
        sum += output(i) - level_of(d_symbols[i]);
    return sum / kSettled;
}

/// From symbol \p first to the range's end, one \p way.
void PamDetector::detect(int first, int way, float gain, Start start, std::vector<Step>& steps)
{
    const int count = way > 0 ? d_range.size() - first : first + 1;
    (d_levels == 2 ? search<2> : search<4>)(&d_outputs[2 * first + 1], 2 * way, count, gain, start,
                                            grown(steps, count));
    trace(steps.data(), count, first, way);
}

void PamDetector::run(const Discriminator& input, const PamState& state, SymbolRange range,
                      int first_symbol)
{
    equalise(input, state, range);
    detect(d_pivot = 0, 1, state.baseline_gain, {first_symbol, 0, kEarlyJumpDiscount}, d_steps);
}

void PamDetector::run_outwards(const Discriminator& input, const PamState& state, SymbolRange range,
                               int symbol)
{
    equalise(input, state, range);
    // Which level that symbol is on may show anywhere in the range.
    detect(0, 1, std::max(state.baseline_gain, kSeedBaselineGain), {}, d_steps);
    d_pivot = symbol - range.first;
    const Start start{d_symbols[d_pivot], baseline_from(d_pivot - kSettled / 2)};
    detect(d_pivot, -1, state.baseline_gain, start, d_backward_steps);
    detect(d_pivot, 1, state.baseline_gain, start, d_steps);
}

void PamDetector::impose(const Discriminator& input, const PamState& state,
                         const std::vector<uint8_t>& symbols)
{
    const auto count = int(symbols.size());
    equalise(input, state, {0, count});
    std::copy(symbols.begin(), symbols.end(), d_symbols.begin());
    float baseline = 0;
    for (int n = 0; n < count; ++n)
        baseline += (output(n) - level_of(symbols[n])) / float(count);
    for (int n = 0; n < count; ++n)
        d_errors[n] = output(n) - level_of(symbols[n]) - baseline;
    std::fill_n(d_costs.begin(), count, 0.0f); // none of them is in doubt
}

void PamDetector::equalise(const Discriminator& input, const PamState& state, SymbolRange range)
{
    d_range = range;
    const int count = range.size(), outputs = 2 * count + 1;
    const double half = state.track.period / 2;
    float* inputs = grown(d_inputs, outputs + 2 * PamState::kSide);
    input.sample(state.track.position_of(range.first) - (PamState::kSide + 1) * half, half,
                 outputs + 2 * PamState::kSide, state.centre, inputs);
    float* out = grown(d_outputs, outputs);
    const auto taps = state.taps;
    for (int i = 0; i < outputs; ++i) {
        float sum = 0;
        for (int tap = 0; tap < PamState::kTaps; ++tap)
            sum += taps[tap] * inputs[i + tap];
        out[i] = sum < kLargestOutput && sum > -kLargestOutput ? sum : kLargestOutput;
    }

    constexpr int cell = 4; // symbols for which emptiness is asked once
    uint8_t* empty = grown(d_empty, count + cell);
    for (int n = 0; n < count; n += cell)
        std::fill_n(empty + n, cell,
                    input.empty(state.track.position_of(range.first + n)) &&
                        input.empty(state.track.position_of(range.first + n + cell - 1)));
    grown(d_symbols, count);
    grown(d_errors, count);
    grown(d_costs, count);
}

void PamDetector::confine(SymbolRange part)
{
    const int first = part.first - d_range.first, end = part.end - d_range.first;
    if (part.size() < 2 * kSettled + 2)
        return;
    trace(d_steps.data(), std::max(end - d_pivot, 1), d_pivot, 1);
    if (first < d_pivot)
        trace(d_backward_steps.data(), d_pivot + 1 - first, d_pivot, -1);
    const auto slice = [this](int from, int to, int inside) {
        const float baseline = baseline_from(inside);
        for (int n = from; n < to; ++n) {
            const float value = output(n) - baseline;
            d_symbols[n] =
                uint8_t(std::clamp((value + float(d_levels)) / 2, 0.0f, float(d_levels) - 0.5f));
            d_errors[n] = value - level_of(d_symbols[n]);
            d_costs[n] = d_empty[n] ? kMostCost : std::min(d_errors[n] * d_errors[n], kMostCost);
        }
    };
    slice(0, first, first + 1);
    slice(end, d_range.size(), end - 1 - kSettled);
}

} // namespace gr::pcpm
