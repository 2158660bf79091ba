// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/discriminator_demodulator.h"

#include <utility>

namespace gr::pcpm {
namespace {

// In symbols:
constexpr int kWindow = PamAcquisition::kWindow;
constexpr int kHop = PamAcquisition::kHop;
/// A reading that has explained more is no likelier.
constexpr int kMostExplained = 512;
/// Detected before and after a block.
constexpr int kBefore = 16, kAfter = 48;
/// Reported beyond a signal's ends, which the noise next to them blurs; and held back for a splice.
constexpr int kMargin = 6, kHeld = 96;
/// A tone that lasts longer is no longer taken for data.
constexpr int kMostIdle = 4096;

constexpr double kMostClockError = 0.02, kLeastIndex = 0.15;
/// Symbol rates beyond max_offset: a carrier may swing at key-up.
constexpr double kOffsetAllowance = 0.15;
// An error is the mean square distance from the nearest level, with levels 2 apart.
/// A block whose error has grown by this factor, and is above this, trains the equaliser again.
constexpr float kRetrainGrowth = 1.5f, kLeastRetrainError = 0.01f;
/// At this error one decision in 1e5 is wrong. Above it the clock is not trusted for the next
/// search.
constexpr float kMostPriorError = 0.055f;
/// Now and then, noise in audio fits for fewer symbols with a larger error. Its bits are given, but
/// not as a signal.
constexpr int kChanceSymbols = 80;
constexpr float kChanceError = 0.03f;
constexpr float kMostMarginLlr = 1.5f; // beyond a signal's ends, and at a jump of its baseline

// Where two readings overlap, the splicer keeps the one with the higher log-likelihood. Dull data
// fit several readings alike, so these priors are added, in nats a symbol:
/// for a reading whose data are too varied to fit another timing or gain;
constexpr float kUnambiguousBonus = 0.4f;
/// for each factor e in the number of symbols that it has explained so far;
constexpr float kLengthBonus = 0.15f;
/// against a new reading, where it reaches back before its own start;
constexpr float kFreshPenalty = 0.05f;
/// against a steady tone after a jump of the baseline, which could be any of the levels.
constexpr float kUnknownLevelPenalty = 1.2f;
/// As a share of the levels' power. A smaller error is the model's own, and favours no reading.
constexpr float kErrorFloor = 0.002f;

std::vector<uint8_t> levels_of(const std::vector<uint8_t>& bits, const std::vector<uint8_t>& labels)
{
    std::vector<uint8_t> levels;
    for (size_t m = labels.size() / 2, first = 0; first + m <= bits.size(); first += m) {
        const int label = m == 1 ? bits[first] : 2 * bits[first] + bits[first + 1];
        levels.push_back(uint8_t(std::find(labels.begin(), labels.end(), label) - labels.begin()));
    }
    return levels;
}

/// In symbols. An equaliser makes up for a timing that is off, and its taps then lie to one side.
double lead_of(const PamState& state)
{
    double moment = 0, energy = 1e-30;
    for (int tap = 0; tap < PamState::kTaps; ++tap) {
        const double own = std::pow(std::max(state.taps[tap], 0.0f), 2);
        moment += own * (tap - PamState::kSide) / 2, energy += own;
    }
    return std::clamp(moment / energy, -0.4, 0.4);
}

} // namespace

DiscriminatorDemodulator::DiscriminatorDemodulator(int sps, std::vector<uint8_t> labels,
                                                   Discriminator::Input input, double max_offset,
                                                   const std::vector<uint8_t>& sync, Pace pace)
    : BlindDemodulator(pace), d_sps(sps), d_m(int(labels.size()) / 2), d_labels(std::move(labels)),
      d_max_offset(max_offset), d_envelope(input == Discriminator::Input::i_and_q
                                               ? std::optional(EnvelopeMonitor(sps, by_pace(8, 2)))
                                               : std::nullopt),
      d_discriminator(sps, input, d_envelope ? &*d_envelope : nullptr),
      d_detector(int(d_labels.size())),
      d_acquisition(d_discriminator, d_detector, levels_of(sync, d_labels), d_reach)
{
    d_splicer = BurstSplicer(kHeld, kMargin, 1);
}

double DiscriminatorDemodulator::oldest_read() const
{
    return d_cursor + (d_reach.first - d_slack) * d_sps;
}

double DiscriminatorDemodulator::oldest_found() const
{
    return d_state == State::searching ? oldest_read() : d_cursor;
}

bool DiscriminatorDemodulator::in_range(const PamState& state) const
{
    return std::abs(state.track.period / d_sps - 1) < kMostClockError &&
           (!d_envelope || (2 / state.gain() > kLeastIndex &&
                            std::abs(state.centre) < d_max_offset + kOffsetAllowance +
                                                         (d_detector.levels() - 1) / state.gain()));
}

bool DiscriminatorDemodulator::may_acquire(double position) const
{
    return has_input(position + (PamAcquisition::kLatestWindow + d_reach.end + d_slack) * d_sps);
}

/// Reports the first block of a signal that the window at this sample holds. False if there is
/// none.
bool DiscriminatorDemodulator::acquire(double position)
{
    const double length = kWindow * d_prior.period;
    if (d_envelope && !(d_envelope->strong(position + 0.3 * length) &&
                        d_envelope->strong(position + 0.7 * length)))
        return false;
    const auto found = d_acquisition.find(d_input, position, d_prior);
    if (!found)
        return false;
    PamState settled = found->state;
    fit_baseline(d_detector, {0, kWindow}, settled);
    if (!in_range(settled))
        return false;

    d_signal = found->state;
    d_clock = found->clock;
    d_idle_symbols = d_explained = 0;
    d_changes = kWindow;
    d_trusted_symbols = kWindow;
    const bool ends = found->ends == PamEdge::Certainty::sure;
    const int end = std::min(found->present.end, d_reach.end - (ends ? 0 : kAfter));
    finish_block({found->present.first, end}, true, ends ? State::searching : State::tracking);
    return true;
}

bool DiscriminatorDemodulator::search()
{
    if (!may_acquire(d_cursor) || d_cursor >= double(d_input.end))
        return false;
    if (!acquire(d_cursor))
        d_cursor += kHop * d_prior.period;
    return true;
}

bool DiscriminatorDemodulator::verify()
{
    constexpr int hops = 3;
    if (!may_acquire(d_cursor + hops * kHop * d_prior.period))
        return false;
    for (int hop = 0; hop < hops; ++hop)
        if (acquire(d_cursor + hop * kHop * d_prior.period))
            return true;
    d_trusted_symbols = hops * kHop;
    d_state = State::tracking;
    return true;
}

bool DiscriminatorDemodulator::track()
{
    const SymbolRange range{-kBefore, d_block + kAfter};
    if (!has_input(d_signal.track.position_of(range.end + d_slack)))
        return false;
    d_discriminator.load(d_input,
                         d_signal.track.position_of(range.first - PamAcquisition::kContext),
                         d_signal.track.position_of(range.end + PamAcquisition::kContext));
    d_detector.run(d_discriminator, d_signal, range, d_known_symbol);
    const PamEdge edge = find_edge(d_detector, d_signal.error, 0, range.end);
    const SymbolRange present{0, std::min(edge.symbol, d_block)};
    const bool ends = edge.symbol <= d_block &&
                      (edge.certainty == PamEdge::Certainty::sure || edge.symbol < d_block / 2);
    finish_block(present, false, ends ? State::searching : State::tracking);
    return true;
}

double DiscriminatorDemodulator::esn0_db(SymbolRange present, const PamState& used)
{
    if (!d_envelope)
        return 10 *
               std::log10((std::pow(d_labels.size(), 2) - 1) / (6 * std::max(used.error, 1e-4f)));
    d_snrs.assign(1, std::max(d_envelope->snr(used.track.position_of(present.middle())), 1.0f));
    for (int symbol = present.first; symbol < present.end;
         symbol += 2 * EnvelopeMonitor::kCellSymbols)
        if (const double sample = used.track.position_of(symbol); d_envelope->strong(sample))
            d_snrs.push_back(d_envelope->snr(sample));
    const auto middle = d_snrs.begin() + int64_t(d_snrs.size() / 2);
    std::nth_element(d_snrs.begin(), middle, d_snrs.end());
    return 10 * std::log10(*middle);
}

/// In the \p count \p gains from symbol \p first on. What is known at \p end is kept for the next
/// block.
void DiscriminatorDemodulator::penalise_unknown_levels(int first, int end, int count, float* gains)
{
    constexpr int telling = 2; // changes of level since the last jump
    const int start = std::max(d_detector.pivot(), first), before = d_changes;
    for (const int way : {-1, 1})
        for (int symbol = start, changes = before;
             symbol > first - (way > 0) && symbol < first + count; symbol += way) {
            const int n = symbol - d_detector.range().first;
            // Going back, a jump leads into an earlier burst, which has a better reading of its
            // own.
            const bool changed =
                d_detector.symbols()[n] != d_detector.symbols()[n - 1] && (way > 0 || changes > 0);
            changes = d_detector.costs()[n] == PamDetector::kMostCost
                          ? 0
                          : std::min(changes + changed, telling);
            gains[symbol - first] -= changes < telling ? kUnknownLevelPenalty : 0;
            d_changes = way > 0 && symbol < end ? changes : d_changes;
        }
}

/// \p used is the state of the detector's latest run.
void DiscriminatorDemodulator::report(SymbolRange present, bool fresh, const PamState& used,
                                      double centre)
{
    const SymbolRange range = d_detector.range();
    const int first = fresh ? range.first : 0,
              count = std::min(present.end + kAfter, range.end) - first;
    const float scale = 1 / (2 * std::max(used.error, 1e-3f));
    // Lone symbols of two levels, as in flags, also fit half a symbol late with twice the gain.
    const float bonus = (d_m > 1 ? float(std::log(used.gain())) : 0) +
                        (d_unambiguous ? kUnambiguousBonus : 0) +
                        kLengthBonus * std::log(1.0f + float(d_explained));
    const auto spliced = [&](int i) { return fresh || first + i >= present.end - kHeld; };
    float* llr = grown(d_llr, size_t(count) * d_m);
    float* gains = grown(d_gains, count);
    const int skipped = first - range.first;
    const auto closeness = [&](size_t i, int level) {
        // The search may know better than a slicer, so the value stays on its side.
        const float error = d_detector.level_of(d_detector.symbols()[skipped + i]) +
                            std::clamp(d_detector.errors()[skipped + i], -0.98f, 0.98f) -
                            d_detector.level_of(level);
        return -error * error;
    };
    const auto limited = [&](size_t i, float lead) {
        const bool sure = first + int(i) >= present.first && first + int(i) < present.end &&
                          d_detector.costs()[skipped + i] < PamDetector::kMostCost;
        return sure ? lead * scale : std::clamp(lead * scale, -kMostMarginLlr, kMostMarginLlr);
    };
    llrs_of_levels(d_labels, count, closeness, limited, llr);
    for (int i = 0, n = skipped; i < count; ++i, ++n) {
        // The log-likelihood of a heavy-tailed error, in the input's own units
        const float cost =
            std::max(d_detector.costs()[n], d_detector.errors()[n] * d_detector.errors()[n]);
        gains[i] = bonus - (fresh && first + i < 0 ? kFreshPenalty : 0) -
                   (spliced(i) ? std::log(cost + kErrorFloor * d_power) / 2 : 0);
    }
    penalise_unknown_levels(first, present.end, count, gains);
    const bool by_chance =
        !d_envelope && fresh && present.size() < kChanceSymbols && used.error > kChanceError;
    const SoftBits bits{llr,
                        size_t(d_m),
                        size_t(count),
                        used.track.position_of(first - 0.5 + lead_of(used)),
                        used.track.period,
                        !by_chance,
                        fresh,
                        d_envelope ? centre : 0,
                        d_envelope ? 2 / used.gain() : 0,
                        esn0_db(present, used)};
    d_splicer.add({bits, gains, 1, size_t(present.first - first), size_t(present.end - first)},
                  *d_handler);
}

/// Reports the detector's latest run, and learns from it.
void DiscriminatorDemodulator::finish_block(SymbolRange present, bool fresh, State next)
{
    const int checked_end = present.end - (next == State::searching ? kAfter / 2 : 0);
    if (const auto misfit = find_misfit(d_detector, d_signal.error,
                                        {std::exchange(d_trusted_symbols, 0), checked_end})) {
        present.end = *misfit;
        next = State::verifying;
    }
    const bool ends = next != State::tracking;
    const SymbolRange range = d_detector.range();
    if (fresh || ends)
        d_detector.confine({fresh ? present.first : range.first, ends ? present.end : range.end});
    const PamQuality quality = quality_of(d_detector, present);
    const PamState used = d_signal;
    d_explained = std::min(d_explained + quality.symbols, kMostExplained);
    d_power = quality.symbols > kHop ? std::max(quality.power, 0.5f) : d_power;
    d_unambiguous = quality.unambiguous || (d_unambiguous && !fresh);
    const double centre = present.size() > kWindow / 2 ? fit_baseline(d_detector, present, d_signal)
                                                       : d_signal.centre;
    report(present, fresh, used, centre);

    if (!fresh && quality.symbols > kWindow) {
        if (quality.error > std::max(kRetrainGrowth * used.error, kLeastRetrainError))
            fit_equaliser(d_detector, present, used.taps, d_signal);
        else
            fit_timing(d_detector, present, d_clock, d_signal);
        d_signal.error = (used.error + std::min(quality.error, 2 * used.error)) / 2;
    }
    d_idle_symbols = quality.symbols > 0 ? 0 : d_idle_symbols + present.size();
    d_known_symbol = d_detector.symbols()[present.end - kBefore - range.first];
    d_clock.advance(present.end);
    d_signal.track = d_signal.track.from(present.end);
    d_cursor = std::max(d_signal.track.position, d_cursor + d_sps);

    const bool plausible = in_range(d_signal);
    if (plausible && quality.symbols > kWindow / 2 && quality.unambiguous)
        d_prior = {fresh || quality.error > kMostPriorError ? d_prior.period
                                                            : d_signal.track.period,
                   d_signal.centre, d_signal.gain()};
    const bool lost = quality.symbols > 2 * kWindow && !quality.is_readable(d_detector.levels());
    d_state = !lost && plausible && d_idle_symbols < kMostIdle ? next : State::searching;
}

void DiscriminatorDemodulator::advance(const SampleView& input, bool final,
                                       const BitHandler& handler)
{
    if (!d_envelope)
        return BlindDemodulator::advance(input, final, handler);
    d_envelope->advance(input, final);
    BlindDemodulator::advance(input.within(input.begin, d_envelope->end()), final, handler);
    d_envelope->release_before(oldest_sample());
}

} // namespace gr::pcpm
