// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/pam_fit.h"
#include "common/change_point.h"

#include <bitset>
#include <numeric>

namespace gr::pcpm {
namespace {

/// Noise that is sliced into two levels has an error of 0.57, and into four of 0.25 to 0.33. At
/// these errors a bit is wrong once in 50 and once in 200.
float most_error(int levels) { return levels == 2 ? 0.24f : 0.15f; }

/// Fitting a dozen values to n symbols of noise lowers its error by up to exp(-this / sqrt(n)).
constexpr float kOverfit = 4.5f;
constexpr int kLeastSymbols = 10;
/// Below this error the model's own shows, and the estimates gain no more.
constexpr float kLeastError = 0.01f;
/// Symbols over which the baseline is taken as constant in the equaliser's fit.
constexpr int kBaselineCell = 16;
/// A symbol with a larger cost may be wrong, and is left out of the fits.
constexpr float kMostFittedCost = 0.8f;

bool is_changing(const uint8_t* symbol)
{
    return (symbol[0] != symbol[-1]) | (symbol[0] != symbol[1]);
}

/// Going one \p way, the baseline steps at \p n and then nothing changes: silence has begun, or the
/// idle tone of another burst.
bool falls_idle(const PamDetector& run, int n, int way)
{
    constexpr int before = 3, settled = 3, idle = 12;
    const auto inside = [&](int at) { return at >= 0 && at < run.range().size(); };
    if (run.costs()[n] < kMostFittedCost / 2 || !inside(n - way * before) ||
        !inside(n + way * idle))
        return false;
    for (int i = settled; i < idle; ++i)
        if (run.symbols()[n + way * i] != run.symbols()[n + way * idle] ||
            run.costs()[n + way * i] > kMostFittedCost)
            return false;
    const auto baseline = [&](int at) { return run.output(at) - run.level_of(run.symbols()[at]); };
    const float step = baseline(n + way * idle) + baseline(n + way * (idle - 1)) -
                       baseline(n - way * before) - baseline(n - way * (before - 1));
    return std::abs(step) > 1.2f;
}

} // namespace

bool PamQuality::is_signal(int levels) const
{
    return symbols >= kLeastSymbols &&
           error < most_error(levels) * std::exp(-kOverfit / std::sqrt(float(symbols)));
}

bool PamQuality::is_readable(int levels) const { return error < most_error(levels); }

PamQuality quality_of(const PamDetector& run, SymbolRange part)
{
    const uint8_t* symbols = run.symbols();
    const int m = run.levels() / 2;
    std::array<int, PamDetector::kMostLevels> counts{};
    unsigned recent = 0, once = 0, twice = 0; // sets of the patterns of four bits
    int jumps = 0;
    PamQuality quality{0};
    for (int n = part.first - run.range().first + 1; n + 1 < part.end - run.range().first; ++n) {
        const bool changing = is_changing(symbols + n);
        quality.error += float(changing) * run.costs()[n];
        counts[symbols[n]] += changing;
        recent = (recent << m | symbols[n]) & 15;
        twice |= symbols[n] != symbols[n - 1] ? once & 1u << recent : 0;
        jumps += changing && run.costs()[n] == PamDetector::kMostCost;
        once |= 1u << recent;
    }
    quality.symbols = std::accumulate(counts.begin(), counts.end(), 0);
    if (quality.symbols == 0)
        return {};
    // A click, or the jump between two bursts, says nothing of the other symbols.
    const int excused = std::min(jumps, quality.symbols / 32);
    quality.error = std::max(quality.error - float(excused) * PamDetector::kMostCost, 0.0f) /
                    float(quality.symbols);

    float mean = 0, square = 0, entropy = 0;
    for (int level = 0; level < run.levels(); ++level) {
        const float share = float(counts[level]) / float(quality.symbols);
        mean += share * run.level_of(level);
        square += share * run.level_of(level) * run.level_of(level);
        entropy -= share * std::log(share + 1e-9f);
    }
    constexpr float most_snr = 2000; // beyond it only the model's own error differs
    quality.power = square - mean * mean;
    const float snr = quality.power / (quality.error + quality.power / most_snr + 1e-9f);
    quality.evidence = float(quality.symbols) * (std::log(snr + 1e-9f) / 2 - entropy);
    // HDLC's flags have 7 patterns, and with four levels 3 changes.
    quality.unambiguous = std::bitset<16>(m == 1 ? once : twice).count() >= (m == 1 ? 11 : 4);
    return quality;
}

PamEdge find_edge(const PamDetector& run, float error, int from, int to)
{
    // Between the signal's mean cost and that of noise. A cost of error * chi^2 then climbs by
    // `likely` about once in e^14 symbols.
    const float allowed = std::min(3 * error + 0.04f, 1.4f * most_error(run.levels()));
    const float likely = 1.2f + 20 * error, sure = likely + 6;
    const int way = to > from ? 1 : -1;
    // The second sum gives a steady tone no credit, since that fits any timing and gain.
    ChangePoint edges[] = {{from}, {from}};
    for (int symbol = from; symbol != to; symbol += way) {
        const int n = symbol - run.range().first - (way < 0);
        if (falls_idle(run, n, way))
            return {edges[0].position, PamEdge::Certainty::sure};
        const float excess = run.costs()[n] - allowed;
        const bool changing = n > 0 && n + 1 < run.range().size() && is_changing(run.symbols() + n);
        for (int i = 0; i < 2; ++i)
            if (edges[i].add(i == 0 || changing ? excess : 0, symbol + way) > sure)
                return {edges[i].position, PamEdge::Certainty::sure};
    }
    for (int i = 0; i < 2; ++i)
        if (edges[i].sum > likely + 2 * float(i))
            return {edges[i].position, PamEdge::Certainty::likely};
    return {to, PamEdge::Certainty::none};
}

std::optional<int> find_misfit(const PamDetector& run, float error, SymbolRange part)
{
    const float allowed = 3 * error + 0.003f, enough = 0.15f + 25 * error; // as in find_edge()
    ChangePoint change{part.first};
    for (int symbol = part.first; symbol < part.end; ++symbol) {
        const int n = symbol - run.range().first;
        const float excess = run.costs()[n] - allowed;
        const bool telling = excess > 0 || is_changing(run.symbols() + n);
        if (change.add(telling ? excess : excess / 8, symbol + 1) > enough)
            return change.position;
    }
    return std::nullopt;
}

void fit_timing(const PamDetector& run, SymbolRange part, FskClock& clock, PamState& state)
{
    // A difference over a whole symbol shows 2 / pi of the slope at half the symbol rate.
    constexpr double slope_shown = 0.8;
    double weight = 1e-6, first = 0, second = 0, late = 0, later = 0;
    for (int symbol = part.first; symbol < part.end; ++symbol) {
        const int n = symbol - run.range().first;
        const double slope = run.costs()[n] < kMostFittedCost ? run.slope(n) / slope_shown : 0;
        const double time = symbol - part.first, error = -run.errors()[n] * slope;
        weight += slope * slope;
        first += slope * slope * time;
        second += slope * slope * time * time;
        late += error;
        later += error * time;
    }
    // Through a crooked filter each pattern of data has its own best timing, by about so many
    // symbols. However many symbols there are, that limits what they tell of the clock.
    constexpr double pattern_bias = 0.025;
    const double middle = first / weight, spread = std::max(second - first * middle, 1e-3);
    const double precision = 1 / std::max(state.error, kLeastError);
    const double clock_precision = std::min(precision, 1 / (pattern_bias * pattern_bias * weight));
    NormalEquations<2> timing;
    timing.matrix = {{{precision * weight, 0}, {0, clock_precision * spread}}};
    timing.right = {precision * late, clock_precision * (later - late * middle)};
    clock.observe(state.track, part.first + middle, timing);
    clock.steer(state.track);
}

void fit_equaliser(const PamDetector& run, SymbolRange part,
                   const std::array<float, PamState::kTaps>& prior, PamState& state)
{
    constexpr int taps = PamState::kTaps;
    NormalEquations<taps> fit;
    double spread = 0; // of the levels about their cells' means
    const int end = part.end - run.range().first;
    for (int first = part.first - run.range().first; first < end;) {
        int last = first; // a cell ends early at a jump
        while (last < std::min(first + kBaselineCell, end) && run.costs()[last] < kMostFittedCost)
            ++last;
        NormalEquations<taps>::Vector mean{}, inputs{};
        double level = 0;
        for (int n = first; n < last; ++n) {
            level += run.level_of(run.symbols()[n]) / double(last - first);
            for (int tap = 0; tap < taps; ++tap)
                mean[tap] += run.inputs(n)[tap] / double(last - first);
        }
        for (int n = first; n < last; ++n) {
            for (int tap = 0; tap < taps; ++tap)
                inputs[tap] = run.inputs(n)[tap] - mean[tap];
            fit.add(inputs, run.level_of(run.symbols()[n]));
            spread += std::pow(run.level_of(run.symbols()[n]) - level, 2);
        }
        first = std::max(last, first + 1);
    }

    // However long it is, a part tells no more than this many symbols of the model's own errors.
    // Else a preamble would make the equaliser a narrow filter.
    constexpr double most_symbols = 48;
    const double noise = state.error + kLeastError * std::max(part.size() / most_symbols, 1.0);
    const auto shared = fit.right;
    const double size = std::abs(prior[PamState::kSide]) + 1e-30;
    for (int tap = 0; tap < taps; ++tap) {
        const double deviation = size * 0.5 / (1 + std::abs(tap - PamState::kSide));
        fit.matrix[tap][tap] += noise / (deviation * deviation);
        fit.right[tap] += noise / (deviation * deviation) * prior[tap];
    }
    // Least squares shrinks its output, the more so the fewer the changes. Slicing needs it
    // unbiased.
    auto found = fit.solve(fit.right);
    const double bias =
        (std::inner_product(found.begin(), found.end(), shared.begin(), 0.0) + 1) / (spread + 1);
    double gain = 0, total = 0;
    for (double& tap : found) {
        tap /= std::clamp(bias, 0.5, 2.0);
        gain += tap;
        total += std::abs(tap);
    }
    if (gain > 0.05 * total && total < 100 * size) // else it has fitted junk
        std::copy(found.begin(), found.end(), state.taps.begin());
}

double fit_baseline(const PamDetector& run, SymbolRange part, PamState& state)
{
    constexpr std::array<float, 4> gains{0.02f, 0.07f, 0.2f, 0.45f};
    std::array<float, gains.size()> baselines{}, squares{};
    double sum = 0;
    float running_gain = 1;
    for (int n = part.first - run.range().first; n < part.end - run.range().first; ++n) {
        const float rest = run.output(n) - run.level_of(run.symbols()[n]);
        running_gain = run.costs()[n] < PamDetector::kMostCost ? running_gain : 1;
        for (size_t i = 0; i < gains.size(); ++i) {
            const float error = rest - baselines[i];
            squares[i] += std::min(error * error, 1.0f);
            baselines[i] += std::max(gains[i], running_gain) * error;
        }
        running_gain /= 1 + running_gain;
        sum += rest;
    }
    const size_t best = std::min_element(squares.begin(), squares.end()) - squares.begin();
    state.baseline_gain = gains[best];
    const double mean = state.centre + sum / std::max(part.size(), 1) / state.gain();
    state.centre += baselines[best] / state.gain();
    return mean;
}

} // namespace gr::pcpm
