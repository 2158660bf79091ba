// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/fsk_demodulator.h"

#include <numeric>

namespace gr::pcpm {
namespace {

// In symbols:
constexpr int kLeastWindow = 48, kEarlyWindow = FskFinder::kEarlyWindow;
/// Reported beyond each end of a signal, since the ends are not sharp.
constexpr int kMargin = 16;
constexpr int kContext = 48;
/// After a steady signal, an unsteady one is doubted for so long, in such steps.
constexpr int kMostDoubt = 200, kDoubtStep = 80;
/// A signal that was followed for so long sets the prior of its steadiness, and of its clock.
constexpr int kLongEnough = 256, kLongEnoughForClock = 512;
constexpr int kLongestBlock = 2048, kLongestMultiIndexBlock = 8192;
/// An unsteady lock is reviewed after so long, and then at ever longer intervals.
constexpr int64_t kFirstReview = 1024, kLongestReviewInterval = 32768;
/// A strong signal looks unsteady too, since the detector's pulse is short. A search costs as much
/// as following it for some 30,000 symbols, so a lock that one has confirmed is trusted this long.
constexpr int64_t kTrustedSymbols = 1 << 20;
/// In symbols: the timing's deviation at a block's end, and the change for which a block is
/// detected again.
constexpr double kMostDeviation = 0.3, kMostTimingChange = 0.045;

/// A signal's apparent SNR, over what the best path would make of noise alone.
constexpr double kLeastOverNoise = 1.08;
/// Measured on ARTM CPM: the share of symbols in doubt that parts true locks from false ones.
constexpr double kMostTrueDoubt = 0.125, kMostTrueDoubtTimesSnr = 2.3;
constexpr double kLeastTellingSnr = 5; // Es/N0; below it they look the same
constexpr int kMostRuns = 5;
/// Relative: of an index that was given, and its change from block to block.
constexpr double kGivenIndexDeviation = 0.001, kIndexWalk = 0.0003;
/// The index is also measured over cells of so many symbols, and reported if it is this exact.
constexpr int kLongCell = 6;
constexpr double kTrueIndexDeviation = 0.015;
/// An index that is so many deviations from the last one is another sender's.
constexpr double kOtherIndexDeviations = 2.5;
/// Forgetting factors of the phase reference. The first block is too short to show a memory of over
/// 25 symbols, and one of under 4 fits any signal.
constexpr float kMostFirstForgetting = 0.96f, kDoubtfulForgetting = 0.75f;
/// A fresh search wins if it forgets at this share of the pace, or has this share of the SNR.
constexpr float kMuchSteadier = 0.33f;
constexpr double kNearlyAsClear = 0.7, kMuchClearer = 2;
/// In symbol rates. With a short memory, a fit that moves the carrier further in one block is
/// usually running off to a false one. The search's spectrum cannot.
constexpr double kMostUnsteadyStep = 0.04;
constexpr float kMarginWeight = 0.25f; // of the LLRs beyond a signal's ends

/// Within what two fits to one signal differ by.
bool alike(const FskState& a, const FskState& b)
{
    return std::abs(a.track.frequency - b.track.frequency) < 0.004 &&
           std::abs(a.track.period / b.track.period - 1) < 0.001 &&
           std::abs(a.index / b.index - 1) < 0.02;
}

FskFinder::Expected expected_of(const CpmParams& params)
{
    const double index =
        std::accumulate(params.more_q.begin(), params.more_q.end(), double(params.q)) /
        double(params.more_q.size() + 1) / params.p;
    return {{0, index}, std::pow(kGivenIndexDeviation * index, 2), double(params.sps)};
}

} // namespace

FskDemodulator::FskDemodulator(const CpmParams& params, double band, double max_offset,
                               std::vector<uint8_t> labels, Pace pace)
    : BlindDemodulator(pace), d_m(params.m), d_sps(params.sps),
      d_longest_block(by_pace(params.more_q.empty() ? kLongestBlock : kLongestMultiIndexBlock,
                              d_shortest_block)),
      d_given(expected_of(params)), d_labels(std::move(labels)), d_detector(params, d_sps),
      d_finder(params.m, d_detector, d_fit, max_offset, band)
{
    d_splicer = BurstSplicer(d_look_back - kContext, kMargin, kMargin / 2);
}

double FskDemodulator::oldest_read() const
{
    return (d_state == State::tracking ? std::trunc(d_signal.track.position) : double(d_cursor)) -
           (d_look_back + 2 * kContext) * d_sps;
}

double FskDemodulator::oldest_found() const
{
    return d_state == State::tracking ? d_signal.track.position
                                      : double(d_cursor - (d_look_back + kMargin / 2) * d_sps);
}

bool FskDemodulator::search()
{
    const int64_t end = d_limit > d_cursor ? d_limit : d_cursor + int64_t(d_window) * d_sps;
    if (!has_input(double(d_cursor), double(end)))
        return false;
    const SampleView window = before_power_step(d_input.within(d_cursor, end), d_sps);
    const std::optional<FskFinder::Found> found = window.end - window.begin >= kLeastWindow * d_sps
                                                      ? d_finder.find(window, d_prior)
                                                      : std::nullopt;
    if (!found) {
        d_cursor = d_finder.above_noise() && d_limit <= d_cursor
                       ? std::min(window.end, d_cursor + int64_t(d_look_back) * d_sps)
                       : window.end;
        return true;
    }
    d_state = State::verifying;
    d_signal = found->state;
    d_forgetting = d_signal.forgetting = std::min(d_signal.forgetting, kMostFirstForgetting);
    d_found_symbols = found->symbols;
    d_filtered = found->filtered;
    d_followed = 0;
    d_review_at = kFirstReview;
    d_trusted_until = 0;
    d_index_var = d_prior.index_var;
    d_clock.start(d_signal.track, d_prior.period, 1.0 / d_window);
    d_detector.take_pulse(d_signal);
    return true;
}

bool FskDemodulator::review_is_due() const
{
    return d_followed >= d_review_at && d_forgetting < kDoubtfulForgetting &&
           !(d_followed < d_trusted_until && alike(d_signal, d_trusted));
}

/// A short memory fits any signal, even with a wrong clock or index, so such a lock would never end
/// by itself. True if a search that knows only what was given finds a far steadier signal here.
bool FskDemodulator::search_does_better()
{
    d_review_at = d_followed + std::min(d_followed, kLongestReviewInterval);
    const SampleView window = d_input.within(d_cursor, d_cursor + int64_t(d_window) * d_sps);
    if (window.end - window.begin < d_window * d_sps)
        return false;
    const double snr = d_fit.level().snr();
    const std::optional<FskFinder::Found> found = d_finder.find(window, d_given);
    d_detector.take_pulse(d_signal);
    if (found && alike(found->state, d_signal)) {
        d_trusted = d_signal;
        d_trusted_until = d_followed + kTrustedSymbols;
        return false;
    }
    if (!found || found->symbols <= kEarlyWindow)
        return false;
    // With several indices the search measures with a long memory, whatever it then advises.
    return 1 - found->state.forgetting < kMuchSteadier * (1 - d_forgetting) ||
           found->level.snr() > (d_detector.indices() > 1 ? kNearlyAsClear : kMuchClearer) * snr;
}

FskDemodulator::Block FskDemodulator::plan_block() const
{
    Block block;
    if (verifying()) {
        block.wanted = {-d_look_back, d_found_symbols + d_look_ahead};
    } else {
        // A phase that wanders fast may also change its frequency.
        const int longest = std::min(d_signal.forgetting < 0.6f ? 2 * d_shortest_block : INT32_MAX,
                                     d_longest_block);
        int length = int(std::clamp<int64_t>(3 * d_followed, d_shortest_block, longest));
        while (length > d_shortest_block && d_clock.deviation(length) > kMostDeviation)
            length = length * 3 / 4;
        block.wanted = {0, length};
    }
    block.detected = {block.wanted.first - kContext, block.wanted.end + kContext};
    return block;
}

void FskDemodulator::find_edges(Block& block)
{
    d_edges.measure(d_detector, block.detected.size());
    const int origin = -block.detected.first;
    int from = origin;
    block.present = block.wanted;
    if (verifying()) {
        // The window may hold the end of one signal and the start of another.
        constexpr int parts = 4;
        const int length =
            std::max(d_found_symbols / parts, std::min(d_found_symbols, 2 * kLeastWindow));
        const MetricStats whole = d_edges.metric_stats({origin + 2, origin + d_found_symbols - 2});
        d_metric_stats = whole;
        from = origin + d_found_symbols / 2;
        for (int part = 0; part < parts; ++part) {
            const int first = origin + part * (d_found_symbols - length) / (parts - 1);
            const MetricStats own = d_edges.metric_stats({first, first + length});
            if (own.gain > std::max(d_metric_stats.gain,
                                    whole.gain + 2.5 * std::sqrt(whole.gain_var / length))) {
                d_metric_stats = own;
                from = first + length / 2;
            }
        }
        const std::optional<int> start = d_edges.end(d_metric_stats, from, 0);
        block.present.first = std::max(start.value_or(0) - origin, block.wanted.first);
    }
    const std::optional<int> end = d_edges.end(d_metric_stats, from, block.detected.size());
    block.ends = end && *end - origin < block.wanted.end;
    if (block.ends)
        block.present.end = *end - origin;
}

/// From the state before the block and the latest run. True if that run was good enough.
bool FskDemodulator::update_estimates(const Block& block, const FskClock& clock, double index,
                                      double index_var)
{
    const FskState used = d_signal;
    const int origin = -block.detected.first;
    const SymbolRange inner{origin + block.present.first + 4, origin + block.present.end - 4};
    const double middle = block.present.middle();
    d_fit.measure(d_detector, inner, used.forgetting);
    const FskFit::Carrier changes =
        d_fit.carrier(FskFit::cell_for(used.forgetting), used.track.drift);
    d_forgetting = d_fit.best_forgetting(changes);
    d_signal.forgetting = std::min(d_forgetting, verifying() ? kMostFirstForgetting : 1);
    d_metric_stats = d_edges.metric_stats(inner);

    const double measured = used.index * (1 + changes.index);
    const double measured_var = changes.index_variance * used.index * used.index + 1e-12;
    const double apart = measured - index;
    const bool same =
        apart * apart < kOtherIndexDeviations * kOtherIndexDeviations * (index_var + measured_var);
    const double share = same ? index_var / (index_var + measured_var) : 1;
    d_signal.index = std::clamp(index + share * apart, used.index / 1.2, used.index * 1.2);
    d_index_var = share * measured_var;

    // With a short memory the index also makes up for a wrong pulse. Over long cells it cannot.
    d_true_index = d_signal.index;
    if (used.forgetting < kSteadyForgetting / 2)
        if (const FskFit::Carrier slow = d_fit.carrier(kLongCell, used.track.drift);
            slow.index_variance < kTrueIndexDeviation * kTrueIndexDeviation)
            d_true_index = used.index * (1 + slow.index);

    SymbolTrack& track = d_signal.track;
    track.frequency += changes.frequency - changes.drift * middle;
    track.drift += changes.drift;
    d_clock = clock;
    d_clock.observe(used.track, middle, d_fit.timing());
    d_clock.steer(track);

    const double reach = block.present.size() / std::sqrt(12.0); // rms, from the middle
    const double late = std::hypot(track.position_of(middle) - used.track.position_of(middle),
                                   (track.period - used.track.period) * reach) /
                        d_sps;
    // Radians by which the references were off
    const double memory = 1 / (1 - used.forgetting);
    const double turned = 2 * kPi * std::hypot(changes.frequency, changes.drift * reach) * memory;
    const double walked =
        kPi * std::abs(d_signal.index - used.index) * (d_detector.levels() - 1) * std::sqrt(memory);
    const double longer = memory * (1 - d_signal.forgetting);
    return late * std::max(1.0, d_signal.index * used.forgetting) < kMostTimingChange &&
           std::hypot(turned, walked) < 0.15 && longer < 3 && (longer > 0.3 || memory > 25);
}

/// False if the signal was not there after all.
bool FskDemodulator::detect(Block& block)
{
    const SymbolTrack& track = d_signal.track;
    SampleView input =
        d_input.within(int64_t(track.position_of(block.detected.first - kContext / 2)),
                       int64_t(track.position_of(block.detected.end + kContext / 2)));
    if (d_filtered)
        input = d_finder.cleaned(input, track.frequency, d_signal.index);
    const FskClock clock = d_clock;
    const bool first = verifying();
    const double index = first ? d_prior.guess.index : d_signal.index;
    const double index_var = d_index_var + std::pow(kIndexWalk * index, 2);
    float least_forgetting = 0;
    for (int run = 0; run < kMostRuns; ++run) {
        d_signal.forgetting = std::max(d_signal.forgetting, least_forgetting);
        d_detector.align(input, d_signal, block.detected);
        d_detector.run(d_signal, FskDetector::Detail::full,
                       first ? d_found_symbols / 2 - block.detected.first : 0);
        find_edges(block);
        if (block.present.size() < (first ? kLeastWindow / 2 : kEarlyWindow))
            return block.ends = !first;
        if (block.ends && !first) // a shorter memory would make the next signal fit too
            least_forgetting = d_signal.forgetting;
        if (update_estimates(block, clock, index, index_var))
            break;
    }
    if (d_fit.level().over_noise() > kLeastOverNoise &&
        d_signal.index > FskAcquisition::kLeastIndex)
        return true;
    block.present.end = block.present.first;
    block.ends = true;
    return !first;
}

void FskDemodulator::report(const Block& block)
{
    const size_t m = d_m, levels = d_labels.size();
    const FskFit::Level& level = d_fit.level();
    const double snr = level.snr();
    // A Kalman filter with the forgetting a predicts the phase with 1 / a of the noise's variance.
    // Where a is small the reference follows the walk so closely that the fit cannot show this.
    const double noise_var = std::max(level.noise_var, level.white_var / (2 * d_forgetting + 1e-4));
    const auto scale = float(2 * level.amplitude / noise_var * snr / level.apparent_snr());
    const SymbolRange told{std::max(block.detected.first, block.wanted.first),
                           std::min(block.detected.end, block.present.end + d_look_back)};
    const size_t skipped = told.first - block.detected.first;
    float* llr = grown(d_llr, size_t(told.size()) * m);
    const size_t first = block.present.first - told.first, end = block.present.end - told.first;
    const float* metrics = d_detector.metrics() + skipped * levels;
    llrs_of_levels(
        d_labels, told.size(), [=](size_t n, int own) { return metrics[n * levels + own]; },
        [=](size_t, float lead) { return scale * lead; }, llr);
    const auto weaken = [](float x) { return x * kMarginWeight; };
    std::transform(llr, llr + first * m, llr, weaken);
    std::transform(llr + end * m, llr + told.size() * m, llr + end * m, weaken);
    const SoftBits bits{llr,
                        m,
                        size_t(told.size()),
                        d_signal.track.position_of(told.first),
                        d_signal.track.period,
                        true,
                        verifying(),
                        d_signal.track.frequency_at(block.present.middle()),
                        d_true_index,
                        10 * std::log10(snr)};
    d_splicer.add({bits, d_detector.gains() + skipped, d_signal.scale, first, end}, *d_handler);
}

/// Far more symbols of the latest run are in doubt than the noise explains.
bool FskDemodulator::falsely_locked(const Block& block) const
{
    const double snr = d_fit.level().snr();
    return d_detector.indices() > 1 && block.present.size() >= kEarlyWindow &&
           snr > kLeastTellingSnr &&
           d_fit.doubt() > std::max(kMostTrueDoubt, kMostTrueDoubtTimesSnr / snr);
}

/// Where one steady signal follows another without a gap, a short memory can fit both badly, and
/// then holds on to a wrong carrier. So the search is asked again, a little further on.
void FskDemodulator::cut_short_if_in_doubt(Block& block)
{
    const auto start = int64_t(d_signal.track.position);
    const bool unsteady = d_forgetting < kDoubtfulForgetting || block.lock != Block::Lock::good;
    if (!unsteady || start >= d_steady_until + int64_t(kMostDoubt) * d_sps ||
        block.present.end <= kDoubtStep)
        return;
    block.lock = Block::Lock::suspect;
    block.present.end = std::min(std::max(block.present.first, 0) + kDoubtStep, block.present.end);
    block.ends = true;
}

void FskDemodulator::update_prior()
{
    if (d_forgetting > kSteadyForgetting && d_followed >= kLongEnough)
        d_steady_until = d_cursor;
    if (d_followed >= 2 * kLeastWindow) {
        d_prior.seen = true;
        d_prior.guess = {d_signal.track.frequency, d_signal.index, d_signal.pulse, d_forgetting};
        d_prior.index_var = d_index_var;
    }
    if (d_detector.indices() > 1) // the search does not fit several, so it could not mend them
        d_prior.guess.index = d_given.guess.index;
    if (d_followed >= kLongEnoughForClock)
        d_prior.period = d_signal.track.period;
}

void FskDemodulator::finish_block(const Block& block)
{
    const int64_t least = d_cursor + int64_t(kMargin) * d_sps;
    d_followed += block.present.size();
    const bool lost = block.ends || (block.lock == Block::Lock::false_lock && !verifying());
    d_signal.forgetting = d_forgetting;
    d_clock.advance(block.present.end);
    d_signal.track = d_signal.track.from(block.present.end);
    d_signal.track.phase = 0;
    d_signal.parity = wrap(d_signal.parity + block.present.end, d_detector.indices());
    d_cursor = std::max(int64_t(d_signal.track.position), least);
    const bool plausible =
        std::abs(d_signal.track.period / d_sps - 1) < 2 * FskAcquisition::kMostClockError;
    d_state = !lost && plausible ? State::tracking : State::searching;
    if (block.lock == Block::Lock::good)
        update_prior();
}

bool FskDemodulator::track()
{
    Block block = plan_block();
    const bool review = review_is_due();
    const int needed = std::max(block.detected.end, review ? d_window : 0);
    if (!has_input(d_signal.track.position_of(needed + kContext / 2 + 2)))
        return false;
    const double carrier = d_signal.track.frequency_at(-block.wanted.size() / 2.0);
    const auto runs_off = [&] {
        return !verifying() && !block.ends && d_forgetting < kDoubtfulForgetting &&
               std::abs(d_signal.track.frequency_at(block.present.middle()) - carrier) >
                   kMostUnsteadyStep;
    };
    if (review && search_does_better()) {
        d_state = State::searching;
        d_prior = d_given;
    } else if (!detect(block)) {
        d_state = State::searching;
        d_cursor += int64_t(d_found_symbols) * d_sps;
    } else if (runs_off()) {
        d_state = State::searching;
    } else if (const auto start = int64_t(d_signal.track.position_of(block.present.first));
               verifying() && d_limit <= d_cursor &&
               start > d_cursor + int64_t(kLeastWindow) * d_sps) {
        d_state = State::searching; // there may be another signal before this one
        d_limit = start;
    } else {
        block.lock = falsely_locked(block) ? Block::Lock::false_lock : Block::Lock::good;
        cut_short_if_in_doubt(block);
        report(block);
        finish_block(block);
    }
    return true;
}

} // namespace gr::pcpm
