// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/fsk_acquisition.h"
#include "acquire/multi_index_scan.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kBinsPerSymbolRate = 16;
/// The spectrum's peak over its floor that noise stays under, with 448 symbols.
constexpr double kLeastPeak = 1.7;
/// Of the power over the floor, this share lies beyond each outer tone.
constexpr double kOutside = 0.09;
/// The clock shows as a line in the detector's gain over these timings, summed over cells of so
/// many symbols.
constexpr int kTimings = 4, kClockCell = 8, kClockBins = 256;
/// Powers of that line over the noise's: for a clear clock, and by which another clock than the
/// usual one must lead. Noise passes the first once in e^9.
constexpr double kClearClockLine = 9, kOtherClock = 7.5;
/// The phase reference's forgetting factor at each round; a known index skips the first two.
constexpr float kRounds[] = {0.2f, 0.5f, 0.72f, 0.88f};
constexpr int kMostRounds = 12;
/// Of the apparent Es/N0 over what noise gives: for a signal with a clear clock, and for one
/// without.
constexpr double kLeastOverNoise = 1.06, kSureOverNoise = 1.6;
/// Indices: under the first the tones are close; over the second the pulse's shape matters; over
/// the third a wrong timing can add a whole turn.
constexpr double kCloseIndex = 0.45, kWideIndex = 1.3, kSharpIndex = 2.2;
/// The share of the symbols that differ from the one before. With fewer it is a bare carrier.
constexpr double kLeastChanges = 0.03;
/// Close tones hide their clock unless the carrier is known to about this, in symbol rates.
constexpr double kScanStep = 0.011;
constexpr int kScanSteps = 4; // to each side
constexpr float kScanForgetting = 0.82f;
/// If a steady sender now seems unsteady, so many carriers are tried, this far apart.
constexpr int kRetries = 6;
constexpr double kRetryStep = 0.016;
constexpr double kMostDoubtOfQuickScan = 0.02; // as a share of the symbols
/// A path that follows the noise gains amplitude by about (first + second * share) / SNR of itself,
/// where share is how much of each symbol's phase its reference takes up. Scores leave that out.
constexpr double kNoiseGain = 0.3, kNoiseGainPerShare = 1.3;

} // namespace

FskAcquisition::FskAcquisition(FskDetector& detector, FskFit& fit, double max_offset, double band)
    : d_detector(detector), d_fit(fit), d_max_offset(max_offset), d_band(band),
      d_welch(fast_fft_size(kBinsPerSymbolRate * detector.sps())), d_lines(kClockBins)
{
}

FskAcquisition::Guess FskAcquisition::guess_between(int first, int last, float floor) const
{
    const auto excess = [&](int bin) { return std::max(d_density[bin] - floor, 0.0f); };
    double total = 1e-30;
    for (int bin = first; bin <= last; ++bin)
        total += excess(bin);
    const auto quantile = [&](double share) {
        int bin = first;
        double left = share * total;
        for (; bin < last && left > excess(bin); ++bin)
            left -= excess(bin);
        return ((bin - 0.5 + left / (excess(bin) + 1e-30)) / d_welch.size() - 0.5) *
               d_detector.sps();
    };
    const double low = quantile(kOutside), high = quantile(1 - kOutside);
    return {(low + high) / 2, std::clamp((high - low - 0.08) / width_of(1), 0.2, kMostIndex)};
}

bool FskAcquisition::measure_spectrum(const SampleView& window, double expected_index)
{
    const int n = d_welch.size();
    const double segments = d_welch.measure(window.data, window.end - window.begin, 64);
    const auto raw = [&](int bin) { return d_welch.density()[wrap(bin - n / 2, n)]; };
    const auto bin_of = [&](double frequency) {
        return std::clamp(int(std::lround((frequency / d_detector.sps() + 0.5) * n)), 0, n - 1);
    };
    d_density.resize(n);
    for (int bin = 0; bin < n; ++bin)
        d_density[bin] = (raw(bin - 1) + 2 * raw(bin) + raw(bin + 1)) / 4;
    const int first = bin_of(-d_band), last = bin_of(d_band);
    d_sorted.assign(&d_density[first], &d_density[last]);
    const auto quartile = d_sorted.begin() + int64_t(d_sorted.size() / 4);
    std::nth_element(d_sorted.begin(), quartile, d_sorted.end());
    const auto peak_between = [&](int from, int to) {
        return int(std::max_element(&d_density[from], &d_density[to] + 1) - d_density.data());
    };
    const int top = peak_between(first, last);
    const double chance = std::sqrt(50 / segments);
    // Where the band is hardly wider than the signal, the spectrum has no floor to rise from.
    if (!(d_density[top] > (1 + (kLeastPeak - 1) * chance) * *quartile))
        return false;

    const auto floor_for = [&](int peak) {
        return std::max(float(1 + 0.3 * chance) * *quartile, 0.05f * d_density[peak]);
    };
    const double reach = d_max_offset + 0.6 * width_of(expected_index) + 0.35;
    const int near_first = bin_of(-reach), near_last = bin_of(reach);
    const int near_top = peak_between(near_first, near_last);
    d_guesses = {guess_between(near_first, near_last, floor_for(near_top)),
                 guess_between(first, last, floor_for(top))};

    d_interfered = std::abs(d_guesses[1].frequency - d_guesses[0].frequency) > 0.1 ||
                   d_guesses[1].index > 1.3 * d_guesses[0].index;
    for (int bin = near_first; bin <= near_last; ++bin)
        d_interfered |= raw(bin) > 0.5f * d_density[near_top] &&
                        raw(bin) > 3 * std::max(raw(bin - 2), raw(bin + 2));
    return true;
}

void FskAcquisition::find_clock(const SampleView& window, Found& found, float forgetting,
                                double prior_clock)
{
    FskState& state = found.state;
    // With tones far apart, a wrong timing can give the right phases.
    state.forgetting = forgetting * (state.index > kWideIndex ? 0.3f : 1);
    const int symbols = found.symbols;
    const int sps = d_detector.sps();
    const int cells = symbols / kClockCell;
    d_cells.assign(cells, Sample());
    SymbolTrack& track = state.track;
    track.position = double(window.begin);
    track.period = sps;
    const bool whole = sps % kTimings == 0;
    for (int timing = 0; timing < kTimings; ++timing) {
        FskState late = state;
        late.track = track.from(double(timing) / kTimings);
        if (timing == 0 || !whole)
            d_detector.align(window, late, {0, symbols});
        d_detector.run_forwards(state, FskDetector::Detail::rough,
                                whole ? timing * sps / kTimings : 0);
        const Sample turn(std::polar(1.0, 2 * kPi * timing / kTimings));
        for (int cell = 0; cell < cells; ++cell) {
            const float* gains = d_detector.gains() + cell * kClockCell;
            d_cells[cell] += turn * std::accumulate(gains, gains + kClockCell, 0.0f);
        }
    }
    d_lines.transform(d_cells.data(), cells);
    const int reach = int(kMostClockError * kClockCell * kClockBins);
    const int best = d_lines.strongest(-reach, reach);
    const auto sum_at = [&](double clock) {
        Sample sum, turn = 1;
        const Sample step(std::polar(1.0, -2 * kPi * clock * kClockCell));
        for (int cell = 0; cell < cells; ++cell, turn = times(turn, step))
            sum += times(d_cells[cell], turn);
        return sum;
    };
    const double strongest = d_lines.power(best);
    const double noise =
        std::max(energy_of(d_cells.data(), cells) - strongest / cells, 1e-3 * strongest / cells) +
        1e-30;
    const double slip = strongest > power_of(sum_at(prior_clock)) + kOtherClock * noise
                            ? d_lines.frequency(best) / kClockCell
                            : prior_clock;
    const Sample sum = sum_at(slip);
    track.position += sps * (std::arg(sum) / (2 * kPi) - slip * kClockCell / 2);
    track.period = sps / (1 - slip);
    found.clock_line = power_of(sum) / noise;
}

/// The same over nearby carriers, and over which of several indices comes first.
void FskAcquisition::scan_for_clock(const SampleView& window, Found& found, double prior_clock)
{
    const Found start = found;
    for (int step = -kScanSteps; step <= kScanSteps; ++step)
        for (int parity = 0; parity < d_detector.indices(); ++parity) {
            Found trial = start;
            trial.state.track.frequency += step * kScanStep;
            trial.state.parity = parity;
            find_clock(window, trial, kScanForgetting, prior_clock);
            if (trial.clock_line > found.clock_line)
                found = trial;
        }
}

/// The wide scan follows only if the quick one leaves too many decisions in doubt.
void FskAcquisition::refine_several_indices(const SampleView& window, Found& found,
                                            double prior_clock)
{
    const double spectrum_middle = found.state.track.frequency;
    scan_for_clock(window, found, prior_clock);
    detect_and_fit(window, found, kRounds[std::size(kRounds) - 1]);
    if (found.level.over_noise() <= kSureOverNoise)
        return;
    found.state = scan_nearby(d_detector, window, found.symbols, found.state);
    detect_and_fit(window, found, kFineForgetting);
    if (d_fit.doubt() < kMostDoubtOfQuickScan)
        return;
    Found other = found;
    other.state = scan_widely(d_detector, window, found.symbols, found.state, spectrum_middle,
                              d_detector.sps() / (1 - prior_clock));
    for (int round = 0; round < 2; ++round)
        detect_and_fit(window, other, kFineForgetting);
    if (other.score > found.score)
        found = other;
}

/// With tones far apart, the gain has a peak for each whole turn that a wrong timing adds at a
/// change of tone, and a fit stays on the nearest. So every straight clock nearby is tried.
void FskAcquisition::sharpen_clock(const SampleView& window, Found& found)
{
    constexpr int side = 7, timings = 2 * side + 1;
    constexpr double most_slip = 0.005;
    FskState& state = found.state;
    const double step = std::min(0.25 / state.index, 0.08); // symbols
    const int cells = found.symbols / kClockCell;
    d_detector.take_pulse(state);
    float* gains = grown(d_sorted, size_t(timings) * cells);
    for (int timing = 0; timing < timings; ++timing) {
        FskState late = state;
        late.track = state.track.from((timing - side) * step);
        late.forgetting = std::clamp(state.forgetting, kRounds[1], kRounds[2]);
        d_detector.align(window, late, {0, found.symbols});
        d_detector.run_forwards(late, FskDetector::Detail::rough, 0);
        for (int cell = 0; cell < cells; ++cell) {
            const float* own = d_detector.gains() + cell * kClockCell;
            gains[cell * timings + timing] = std::accumulate(own, own + kClockCell, 0.0f);
        }
    }
    // A line runs from one timing at the start to another at the end, in half steps.
    float best = 0;
    double start = 0, end = 0;
    for (int first = -2 * side; first <= 2 * side; ++first)
        for (int last = -2 * side; last <= 2 * side; ++last) {
            float sum = 0;
            for (int cell = 0;
                 cell < cells && std::abs(last - first) * step / 2 < most_slip * found.symbols;
                 ++cell) {
                const float at =
                    side +
                    (float(first) + float(last - first) * (float(cell) + 0.5f) / float(cells)) / 2;
                const int below = std::min(int(at), timings - 2);
                const float* pair = gains + cell * timings + below;
                sum += pair[0] + (at - float(below)) * (pair[1] - pair[0]);
            }
            if (sum > best)
                std::tie(best, start, end) = std::tuple(sum, first * step / 2, last * step / 2);
        }
    Found sharpened = found;
    sharpened.state.track = state.track.from(start);
    sharpened.state.track.period *= 1 + (end - start) / found.symbols;
    detect_and_fit(window, sharpened, std::max(state.forgetting, kRounds[1]));
    if (sharpened.score > found.score)
        found = sharpened;
}

/// One round of deciding and fitting. Returns how far that moved the phase, in radians a symbol.
double FskAcquisition::detect_and_fit(const SampleView& window, Found& found, float forgetting)
{
    FskState& state = found.state;
    const bool several = d_detector.indices() > 1;
    state.forgetting = forgetting;
    d_detector.align(window, state, {0, found.symbols});
    d_detector.run(state, several ? FskDetector::Detail::full : FskDetector::Detail::rough);
    d_fit.measure(d_detector, {2, found.symbols - 2}, forgetting);
    const FskFit::Carrier changes = d_fit.carrier(FskFit::cell_for(forgetting), state.track.drift);
    const double late =
        std::clamp(d_fit.timing().right[0] / d_fit.timing().matrix[0][0], -0.15, 0.15);
    state.track.position += late * state.track.period;
    state.track.frequency += changes.frequency - changes.drift * found.symbols / 2;
    state.track.drift += changes.drift;
    state.index =
        std::clamp(state.index * (several ? 1 : 1 + changes.index), kLeastIndex, kMostIndex);
    state.forgetting = d_fit.best_forgetting(changes);
    found.level = d_fit.level();
    found.changes = d_detector.changes();
    const double share = (1 - forgetting) / (1 + forgetting);
    found.score = found.level.amplitude / state.scale *
                  (1 - (kNoiseGain + kNoiseGainPerShare * share) / found.level.apparent_snr());
    return std::hypot(2 * kPi * changes.frequency, kPi * changes.index * width_of(state.index));
}

FskAcquisition::Found FskAcquisition::refine(const SampleView& window, Guess guess,
                                             double prior_clock, bool index_known)
{
    const auto samples = size_t(window.end - window.begin);
    Found found;
    found.state.track.frequency = guess.frequency;
    found.state.index = guess.index;
    found.state.pulse = guess.pulse;
    found.state.scale = 1 / std::sqrt(energy_of(window.data, samples) / float(samples) + 1e-30f);
    found.symbols = int(samples) / d_detector.sps();
    d_detector.take_pulse(found.state);

    constexpr int stages = std::size(kRounds);
    if (d_detector.indices() > 1) {
        refine_several_indices(window, found, prior_clock);
        return found;
    }
    int stage = index_known && guess.forgetting >= kRounds[1] ? 2 : 0;
    find_clock(window, found, kRounds[stage], prior_clock);
    bool clocked = index_known && found.clock_line > kClearClockLine;
    Found best = found;
    for (int round = 0; round < kMostRounds && stage < stages; ++round) {
        const double moved = detect_and_fit(window, found, kRounds[stage]);
        if (round > 0 && found.score < 0.97 * best.score)
            break; // the phase wanders too much for this memory
        if (found.score > best.score || round == 0)
            best = found;
        if (found.changes < kLeastChanges || (round > 0 && found.level.over_noise() < 0.8))
            break;
        if (moved > 0.25 * (1 - kRounds[stage]) + 0.02 && round < kMostRounds / 2)
            continue;
        if (!clocked && stage > 0) {
            find_clock(window, found, kRounds[2], prior_clock);
            if (found.clock_line < kClearClockLine && found.state.index < kCloseIndex &&
                found.level.over_noise() > kSureOverNoise)
                scan_for_clock(window, found, prior_clock);
            best.clock_line = found.clock_line;
            clocked = true;
        }
        ++stage;
    }
    return best;
}

bool FskAcquisition::passes_detection(const Found& found) const
{
    const double chance = 1 + 3 / std::sqrt(found.symbols);
    return found.level.over_noise() >
               chance * (found.clock_line > kClearClockLine ? kLeastOverNoise : kSureOverNoise) &&
           found.changes > kLeastChanges && found.state.index > kLeastIndex &&
           std::abs(found.state.track.frequency) < d_max_offset + 0.1;
}

std::optional<FskAcquisition::Found> FskAcquisition::find(const SampleView& window, Guess prior,
                                                          double prior_clock, bool seen_before)
{
    const auto alike = [this](double index, double other, double share) {
        return std::abs(width_of(index - other)) < share * (width_of(other) + 0.3);
    };
    std::optional<Found> best;
    const auto consider = [&](Guess guess, bool index_known) {
        guess.frequency = std::clamp(guess.frequency, -d_max_offset, d_max_offset);
        const Found found = refine(window, guess, prior_clock, index_known);
        // Scores scatter, so what was tried earlier has the benefit of the doubt.
        const double margin = 1 + (0.03 + 3.0 / found.symbols) / found.level.apparent_snr();
        if (passes_detection(found) && (!best || found.score > margin * best->score))
            best = found;
    };
    const auto polished = [&] {
        if (best && best->state.index > kSharpIndex)
            sharpen_clock(window, *best);
        return best;
    };
    const auto less_steady = [&] {
        return prior.forgetting > kSteadyForgetting &&
               (!best || best->state.forgetting < kSteadyForgetting);
    };
    const Guess near = d_guesses[0], all = d_guesses[1];
    consider({near.frequency, prior.index, prior.pulse, prior.forgetting}, true);
    const bool several = d_detector.indices() > 1;
    if (several ||
        (seen_before && best && best->clock_line > kClearClockLine && !less_steady() &&
         alike(best->state.index, prior.index, 0.03) && alike(all.index, prior.index, 0.3)))
        return polished();
    if (seen_before && std::abs(prior.frequency - near.frequency) > 0.03)
        consider(prior, true);
    // A little off the carrier, wrong decisions and a short memory can hold each other up.
    for (int step = 2; step < 2 + kRetries && prior.index < kWideIndex && less_steady(); ++step)
        consider({near.frequency + (step % 2 ? 1 : -1) * (step / 2) * kRetryStep, prior.index,
                  prior.pulse, prior.forgetting},
                 true);
    consider(all, false);
    if (all.index > kWideIndex &&
        d_detector.worth_trying(PulseGuess::sharp)) // the pulse matters more
        consider({all.frequency, all.index, PulseGuess::sharp}, false);
    if (!alike(near.index, all.index, 0.15) || std::abs(near.frequency - all.frequency) > 0.1)
        consider(near, false);
    if (!alike(prior.index, all.index, 0.15) && !alike(prior.index, near.index, 0.15))
        consider({near.frequency, prior.index}, false);
    for (const PulseGuess pulse :
         {PulseGuess::given, PulseGuess::sharp, PulseGuess::fast, PulseGuess::smooth})
        if (best && pulse != best->state.pulse &&
            (pulse != PulseGuess::fast || best->state.index > kWideIndex) &&
            d_detector.worth_trying(pulse))
            consider({best->state.track.frequency_at(best->symbols / 2.0), best->state.index, pulse,
                      best->state.forgetting},
                     true);
    return polished();
}

} // namespace gr::pcpm
