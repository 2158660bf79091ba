// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/pam_acquisition.h"

#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kWindow = PamAcquisition::kWindow;
constexpr int kPamTimings = 4; // in half a symbol
/// A first equaliser is s, 1 - 2 s, s. It smooths for C4FM and other pulses that overshoot, and
/// sharpens for Gaussian ones and de-emphasis. Two levels need only the first two.
constexpr float kSideTaps[] = {0.07f, -0.42f, -0.06f, -0.2f};
/// A guess with a larger mean cost, by the number of levels over two, will not become a signal.
constexpr float kMostGuessCost[] = {0.23f, 0.2f};
constexpr SymbolRange kFirstGrowth{-24, kWindow + 32};
/// The deviation of a sender's baud, as a share of it; enough for an RC oscillator.
constexpr double kClockSpread = 0.005;
/// With a smaller error, and varied data, no other window would give a better fit.
constexpr float kConclusiveError = 0.012f;
/// In symbols, by which a round moves the timing at the ends of a fit.
constexpr double kSettledTiming = 0.025;
constexpr int kMostTimingRounds = 5;
constexpr float kClearlyBetter = 0.7f; // of the error
constexpr int kMostWindows = 4;
/// Nats of PamQuality::evidence. Noise reaches half of this a few times a minute.
constexpr float kLeastSureEvidence = 26;
/// Symbols by which one gain's fit must reach further than another's; chance gives fewer.
constexpr int kFurther = 5;

bool is_conclusive(const PamQuality& quality)
{
    return quality.unambiguous && quality.error < kConclusiveError && quality.symbols > 3 * kWindow;
}

bool has_settled(double period_ratio, SymbolRange range)
{
    return std::abs(period_ratio - 1) * range.size() / 2 < kSettledTiming;
}

/// \p later is from a later window than \p first, whose own began at this sample. Data that repeats
/// fits wrong timings too, so more evidence is not enough: it must also hold where the first does.
bool supersedes(const PamAcquisition::Found& later, const PamAcquisition::Found& first,
                double window)
{
    const double start =
        (later.state.track.position_of(later.present.first) - window) / later.state.track.period;
    const bool poor = later.aided || first.quality.error > 2 * kConclusiveError;
    if (start < (poor ? kWindow : kWindow / 2))
        return later.quality.evidence > first.quality.evidence * (later.aided ? 0.5f : 1);
    // The first window may have held only noise, and its fit have run on into the signal.
    const bool overlaps =
        later.state.track.position < first.state.track.position_of(first.present.end - kWindow);
    if (overlaps && first.quality.error > 5 * std::max(later.quality.error, kConclusiveError))
        return true;
    return first.quality.evidence < kLeastSureEvidence &&
           later.quality.evidence > 3 * first.quality.evidence;
}

/// The third largest change over one or two symbols: one click does not count, and one slow edge
/// does.
FourFloats largest_step(const FourFloats* values)
{
    std::array<FourFloats, 3> largest{};
    for (int n = 2; n < kWindow; ++n)
        for (int lag = 1; lag <= 2; ++lag) {
            FourFloats step = most_of(values[n] - values[n - lag], values[n - lag] - values[n]);
            for (FourFloats& kept : largest)
                step = least_of(step, std::exchange(kept, most_of(step, kept)));
        }
    return largest.back();
}

} // namespace

PamAcquisition::Guesses PamAcquisition::guess(double position, const Prior& prior)
{
    // A lane for each timing in half a symbol
    const auto middle_of = [&](int lane, int half) {
        return position + prior.period * (lane / (2.0 * kPamTimings) + half * 0.5);
    };
    std::array<FourFloats, 2 * kWindow + 2> halves;
    for (int lane = 0; lane < kPamTimings; ++lane) {
        std::array<float, halves.size()> own;
        d_discriminator.sample(middle_of(lane, -1), prior.period / 2, int(own.size()), prior.centre,
                               own.data());
        for (size_t i = 0; i < own.size(); ++i)
            halves[i][lane] = own[i];
    }

    Guesses best;
    const int levels = d_detector.levels();
    const FourFloats most = FourFloats{} + 1e4f;
    std::array<FourFloats, kWindow> values, scaled;
    for (int trial = 0; trial < 2 * levels; ++trial) {
        const int half = trial / levels, shape = trial % levels;
        const float side = kSideTaps[shape];
        const FourFloats* x = &halves[half];
        for (int n = 0; n < kWindow; ++n, x += 2)
            values[n] = (1 - 2 * side) * x[1] + side * (x[0] + x[2]);
        const FourFloats step = largest_step(values.data());
        for (int steps = 1; steps < levels; ++steps) {
            const FourFloats gains =
                2.1f * float(steps) / (step + 1e-20f); // the largest steps have noise on top
            for (int n = 0; n < kWindow; ++n)
                scaled[n] = most_of(least_of(gains * values[n], most), -most);
            const FourFloats costs = d_detector.cost_of(scaled.data(), kWindow) / float(kWindow);
            for (int lane = 0; lane < kPamTimings; ++lane) {
                const float gain = gains[lane], cost = costs[lane];
                // A step that is lost in a float's rounding is a steady tone's.
                if (Guess& own = best[steps - 1][shape];
                    cost < own.cost &&
                    step[lane] > 1e-4f * std::abs(values[0][lane] + float(prior.centre)) + 1e-20f)
                    own = {{{middle_of(lane, half), prior.period},
                            {0, 0, 0, gain * side, gain * (1 - 2 * side), gain * side},
                            prior.centre,
                            0.2f,
                            cost},
                           cost};
            }
        }
    }
    return best;
}

/// Outwards from the window's middle.
void PamAcquisition::detect(Found& found, SymbolRange range)
{
    if (range.size() == kWindow) {
        d_detector.run(d_discriminator, found.state, range);
    } else {
        d_detector.run_outwards(d_discriminator, found.state, range, kWindow / 2);
        const PamEdge end = find_edge(d_detector, std::min(found.state.error, found.most_error),
                                      kWindow / 2, range.end);
        found.present = {find_edge(d_detector, std::min(found.state.error, found.most_error),
                                   kWindow / 2, range.first)
                             .symbol,
                         end.symbol};
        found.ends = end.certainty;
    }
    found.quality = quality_of(d_detector, found.present);
}

/// A wide eye shows only a part of the clock's error, which the prior then overrules. So this
/// follows the measurements alone, from this \p track, until they settle. Through a crooked filter
/// they may run off instead, so the result stands only if it fits clearly better.
void PamAcquisition::try_own_clock(Found& found, const SymbolTrack& track, const FskClock& clock,
                                   SymbolRange range)
{
    Found own = found;
    own.state.track = track;
    bool settled = false;
    for (int round = 0;; ++round) {
        detect(own, range);
        if (settled || round == kMostTimingRounds || own.quality.symbols == 0)
            break;
        const double period = own.state.track.period;
        own.state.error = own.quality.error;
        fit_timing(d_detector, own.present, own.clock = clock, own.state);
        own.clock.steer(own.state.track, false);
        settled = has_settled(own.state.track.period / period, own.present);
    }
    if (own.quality.symbols > 0 && own.present.size() >= found.present.size() &&
        own.quality.error < kClearlyBetter * found.quality.error)
        found = own;
    else
        detect(found, range);
}

/// One round for the timing and one for the equaliser, each with a detection of its own, since both
/// can make up for the same error. Beyond the window, only where the signal is.
void PamAcquisition::fit(Found& found, const PamState& prior, const FskClock& clock,
                         SymbolRange range)
{
    PamState& state = found.state;
    detect(found, range);
    if (found.quality.symbols == 0)
        return;
    state.error = found.quality.error;
    SymbolTrack unbiased = state.track;
    const double period = unbiased.period;
    fit_timing(d_detector, found.present, found.clock = clock, state);
    found.clock.steer(unbiased, false);
    detect(found, range);
    if (range.size() > kWindow && !has_settled(unbiased.period / period, found.present))
        try_own_clock(found, unbiased, clock, range);
    if (found.quality.symbols == 0)
        return;
    state.error = found.quality.error;
    fit_equaliser(d_detector, found.present, prior.taps, state);
}

PamAcquisition::Found PamAcquisition::fit_window(const PamState& guess, const Prior& prior)
{
    Found found{guess, {}, {0, kWindow}};
    FskClock clock;
    clock.start(guess.track, prior.period, kClockSpread);
    for (int round = 0; round < 2; ++round)
        fit(found, guess, clock, found.present);
    detect(found, found.present);
    found.state.error = found.quality.error;
    return found;
}

PamAcquisition::Found PamAcquisition::grown_from(Found found, const Prior& prior)
{
    const PamState seed = found.state;
    // Or a neighbour that fits badly would raise the error, and with it what is allowed.
    found.most_error = 1.5f * seed.error + 0.005f;
    FskClock clock;
    clock.start(seed.track, prior.period, kClockSpread);
    for (const SymbolRange range : {kFirstGrowth, kNearReach, d_reach}) {
        fit(found, seed, clock, range);
        detect(found, range);
        PamState tracked = found.state;
        fit_baseline(d_detector, found.present, tracked);
        found.state.baseline_gain = tracked.baseline_gain;
    }
    found.state.error = found.quality.error;
    return found;
}

PamAcquisition::Found PamAcquisition::with_best_gain(const Found& seed, const Prior& prior)
{
    Found best = grown_from(seed, prior);
    std::array<int, PamDetector::kMostLevels> counts{}, order{0, 1, 2, 3};
    for (int symbol = 0; symbol < kWindow; ++symbol)
        ++counts[d_detector.symbols()[symbol - d_detector.range().first]];
    std::sort(order.begin(), order.end(), [&](int a, int b) { return counts[a] > counts[b]; });
    if (d_detector.levels() == 2 || counts[order[2]] > kWindow / 10)
        return best;

    // Among those that reach alike: the latest signal's gain, or else the outer levels.
    const auto preference = [&](const Found& found) {
        const double gain = found.state.gain();
        return prior.gain > 0 && std::abs(gain / prior.gain - 1) < 0.15 ? INFINITY : gain;
    };
    const int apart = std::abs(order[0] - order[1]);
    for (int steps = 1; steps < d_detector.levels(); ++steps) {
        if (steps == apart)
            continue;
        Found other = seed;
        const float ratio = float(steps) / float(apart);
        for (float& tap : other.state.taps)
            tap *= ratio;
        other.state.error *= ratio * ratio;
        other = grown_from(other, prior);
        const int further = other.quality.symbols - best.quality.symbols;
        if (other.quality.is_signal(d_detector.levels()) &&
            other.quality.evidence > 0.7f * best.quality.evidence &&
            (further > kFurther || (further >= -kFurther && preference(other) > preference(best))))
            best = other;
    }
    return best;
}

void PamAcquisition::load(const SampleView& input, double position, SymbolRange range,
                          double period)
{
    d_discriminator.load(input, position + (range.first - kContext) * period,
                         position + (range.end + kContext) * period);
}

/// From a sync word that starts within so many symbols.
std::optional<PamAcquisition::Found>
PamAcquisition::from_word(const SampleView& input, double position, int symbols, const Prior& prior)
{
    if (d_word.length() == 0)
        return std::nullopt;
    load(input, position, {0, symbols + kWindow}, prior.period);
    const auto match = d_word.find(d_discriminator, position, symbols, prior.period, prior.centre);
    if (!match)
        return std::nullopt;
    PamState state = match->state;
    FskClock start, clock;
    start.start(state.track, prior.period, kClockSpread);
    const SymbolRange word{1, d_word.length()}; // noise may lie just before it
    d_detector.impose(d_discriminator, state, match->symbols);
    fit_timing(d_detector, word, clock = start, state);
    d_detector.impose(d_discriminator, state, match->symbols);
    fit_equaliser(d_detector, word, match->state.taps, state);

    const Found seed = fit_window(state, prior);
    if (!seed.quality.is_readable(d_detector.levels()))
        return std::nullopt;
    load(input, state.track.position, d_reach, prior.period);
    Found found = grown_from(seed, prior);
    found.aided = true;
    return found.holds_window() && found.quality.is_readable(d_detector.levels())
               ? std::optional(found)
               : std::nullopt;
}

std::optional<PamAcquisition::Found>
PamAcquisition::from_window(const SampleView& input, double position, const Prior& prior)
{
    const int levels = d_detector.levels();
    load(input, position, {0, kWindow}, prior.period);
    std::optional<Found> seed;
    for (auto& guesses : guess(position, prior)) {
        std::partial_sort(guesses.begin(), guesses.begin() + 2, guesses.end(),
                          [](const Guess& a, const Guess& b) { return a.cost < b.cost; });
        for (int i = 0; i < 2 && guesses[i].cost < kMostGuessCost[levels / 4]; ++i) {
            const Found fitted = fit_window(guesses[i].state, prior);
            if (fitted.quality.is_signal(levels) &&
                (!seed || fitted.quality.evidence > seed->quality.evidence))
                seed = fitted;
        }
    }
    if (!seed)
        return std::nullopt;
    load(input, position, d_reach, prior.period);
    const Found found = with_best_gain(*seed, prior);
    return found.holds_window() && found.quality.is_signal(levels) ? std::optional(found)
                                                                   : std::nullopt;
}

std::optional<PamAcquisition::Found>
PamAcquisition::from_windows(const SampleView& input, double position, const Prior& prior)
{
    std::optional<Found> best = from_window(input, position, prior);
    if (!best)
        return best;
    // A window at a signal's start has little to go by, and its decisions confirm a poor fit. So
    // later ones are tried, up to the end of this fit; one that reaches back into it may replace
    // it.
    const double first_window = position;
    for (int window = 1; window < kMostWindows && !is_conclusive(best->quality); ++window) {
        const double end = best->state.track.position_of(best->present.end - kWindow / 2);
        position = std::min({position + window * kWindow / 3 * prior.period,
                             std::max(end, position + kWindow / 3 * prior.period)});
        const std::optional<Found> other = from_window(input, position, prior);
        if (other && supersedes(*other, *best, first_window))
            best = other;
    }
    return best;
}

std::optional<PamAcquisition::Found> PamAcquisition::find(const SampleView& input, double position,
                                                          const Prior& prior)
{
    std::optional<Found> best =
        from_word(input, position - kHop / 2 * prior.period, kHop + 1, prior);
    if (!best) {
        if (!(best = from_windows(input, position, prior)))
            return best;
        const auto aided = from_word(input, position, kLatestWindow, prior);
        if (aided && supersedes(*aided, *best, position))
            best = aided;
    }
    load(input, best->state.track.position, d_reach, best->state.track.period);
    detect(*best, d_reach);
    return best;
}

} // namespace gr::pcpm
