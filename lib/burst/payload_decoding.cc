// SPDX-License-Identifier: GPL-3.0-or-later
// BurstDecoder, from the header to the packet.
#include "burst/burst_decoder.h"

#include <utility>

namespace gr::pcpm {
namespace {

/// Symbols around a code word that the filters get to see.
constexpr int kFilterMargin = 64;
constexpr int kResponsePoints = 65, kGainPoints = 256;
/// Below this mean Es/N0, decisions in fades or echoes are too often wrong to track by.
constexpr double kLeastDecidingDb = 4;
constexpr double kDeepestFadeDb = 60;

void describe_response(const ChannelTaps& taps, int sps, std::vector<float>& response)
{
    response.assign(kResponsePoints, 0.0f);
    for (int i = 0; !taps.flat() && i < kResponsePoints; ++i) {
        const double frequency = (2.0 * i / (kResponsePoints - 1) - 1) / sps;
        Sample gain;
        for (const ChannelTaps::Tap& tap : taps)
            gain += tap.gain * std::polar(1.0f, float(-2 * kPi * frequency * tap.lag));
        response[i] = float(10 * std::log10(power_of(gain) / taps.power + 1e-6));
    }
}

void describe_gains(const std::vector<Sample>& gains, bool monitor, Burst& burst)
{
    const double mean = energy_of(gains.data(), gains.size()) / double(gains.size());
    const auto db = [mean](Sample gain) {
        return std::fmax(10 * std::log10(power_of(gain) / mean), -kDeepestFadeDb);
    };
    const auto weaker = [](Sample a, Sample b) { return power_of(a) < power_of(b); };
    burst.fade_db =
        std::max(burst.fade_db, -db(*std::min_element(gains.begin(), gains.end(), weaker)));
    for (int i = 0; monitor && i < kGainPoints; ++i)
        burst.gain[i] = float(db(gains[i * gains.size() / kGainPoints]));
}

} // namespace

FilteredSamples BurstDecoder::equalised(const SampleView& plain, const ChannelEstimate& channel)
{
    return {plain,
            channel.taps.flat()
                ? plain
                : d_equaliser.equalise(plain, channel.taps, channel.placement.carrier),
            d_filter.response_of(plain)};
}

/// The front end, for the attempt in hand.
SampleView BurstDecoder::filtered(const SampleView& input, Filter filter, Burst& burst)
{
    using Interference = Conditions::Interference;
    const CodewordLayout& word = d_state->word();
    Conditions& conditions = d_state->conditions;
    const bool looks = filter != Filter::as_header || conditions.interference != Interference::none;
    if (!looks && conditions.steady() && !conditions.multipath && d_trial.placement.centre == 0)
        return input; // the aligner removes the DC

    // A failed word has trained the taps far longer than the header did. A fresh start with those
    // also sheds the errors that cancelling has confirmed.
    const bool from_header = filter == Filter::retrained && d_state->words == 0;
    if (filter == Filter::retrained)
        d_trial.taps = d_fitted;
    // DC and tones are measured the better the longer the span, so a short word borrows from
    // before.
    const int first = std::min(word.first - kFilterMargin - ChannelEstimate::kLatestSymbols,
                               word.end() - kLookBack);
    const SampleView span =
        input.within(std::llround(d_trial.position(from_header ? 0 : std::max(first, 0))),
                     std::llround(d_trial.position(word.end() + kFilterMargin)));
    const SampleView plain =
        looks ? d_filter.clean(span, d_trial.placement) : d_filter.centred(span, d_trial.placement);
    d_trial.forget_dc();
    if (d_filter.removed() > 0) {
        burst.interference_db = d_trial.relative_db(d_filter.removed());
        if (conditions.interference == Interference::none)
            conditions.interference = Interference::late;
    }
    if (from_header) {
        d_known.set_header(burst.header);
        acquire_equalised(plain, d_trial);
    }
    return plain;
}

/// True if the word decodes; d_trial is then ready for the next one.
bool BurstDecoder::attempt_word(const SampleView& input, const std::vector<Pilot>& pilots,
                                const Attempt& attempt, Burst& burst, Burst* monitored)
{
    Conditions& known = d_state->conditions;
    d_trial = d_state->estimate;
    TrackedWord word{equalised(filtered(input, attempt.filter, burst), d_trial),
                     pilots,
                     d_state->layout[0].first,
                     d_trial,
                     known,
                     attempt.effort};
    if (!std::exchange(d_looked_for_fades, true) && !known.fading &&
        (known.fading = PilotLevels(word).fading()))
        return false;

    std::optional<double> pilots_db;
    if (attempt.tracking == Tracking::paths && known.low_rate &&
        (known.fading || known.multipath)) {
        const PilotLevels levels(word);
        pilots_db = 10 * std::log10(levels.power / levels.variance);
    }

    // A CRC of 24 bits is safe only if few wrong words get to it.
    const auto packet_holds = [this, &burst] {
        return (!d_format.flex() || d_words.nearly_settled()) &&
               parse_payload(d_state->bits.data(), burst.header, d_packet);
    };
    const bool last = d_state->last();
    Tracker& tracker = d_words.tracker(attempt.tracking);
    const DecodeStatus status = d_words.decode(
        word, tracker, &d_state->bits[d_state->words * d_state->layout[0].k], monitored,
        last ? CodewordDecoder::Check(std::cref(packet_holds)) : CodewordDecoder::Check());
    burst.iterations = std::max(burst.iterations, status.iterations);
    if (status.iterations > 0 || status.converged) {
        d_trial.latest_waveform.clear();
        tracker.hand_on(word);
        burst.esn0_db = d_trial.esn0_db();
    }
    if (word.gains)
        describe_gains(*word.gains, monitored, burst);
    // A convolutional code settles on wrong words too, so on the last one the CRC has the say.
    if (!(last && status.iterations > 0 ? packet_holds() : status.converged)) {
        d_fitted = word.echoes.value_or(d_fitted);
        known.multipath |= worth_equalising(d_fitted); // the header may have been too short to tell
        // Echoes lower the pilots' SNR, and fast fades the tracker's.
        known.too_weak = pilots_db && std::max(d_trial.esn0_db(), *pilots_db) < kLeastDecidingDb;
        // A step in frequency by whole cycles between pilots shows only in the data's slips.
        if (attempt.effort == Effort::quick && known.high_snr)
            known.carrier = Conditions::Carrier::doubtful;
        return false;
    }

    if (const CpmParams& c = format().link().cpm().params(); word.index_error)
        burst.index = (1 + *word.index_error) * c.q / c.p;
    burst.complete = last && d_words.last_pilot_seen(word);
    if (!word.coherent) { // the pilots alone cannot take up where it left off
        known.carrier = Conditions::Carrier::unsteady;
        known.high_snr &= attempt.effort == Effort::single_pass;
    }
    return true;
}

/// Returns the attempt that decoded it, or null.
const Attempt* BurstDecoder::decode_word(const SampleView& input, Burst& burst, Burst* monitored)
{
    const std::vector<Pilot>& pilots = d_words.begin(d_state->word());
    const Conditions& known = d_state->conditions;
    const bool faded_before = known.fading;
    d_looked_for_fades = false;
    d_fitted = d_state->estimate.taps;
    for (const Attempt& attempt : kAttempts)
        for (int time = 0;
             time < attempt.times && applies(attempt, known) && !d_words.effort().spent(); ++time) {
            if (attempt_word(input, pilots, attempt, burst, monitored))
                return &attempt;
            if (known.fading != faded_before) // other attempts apply now
                return decode_word(input, burst, monitored);
        }
    return nullptr;
}

bool BurstDecoder::read_word(const SampleView& input, BurstState& state, bool monitor,
                             Deadline deadline, Burst& burst)
{
    const CodewordLayout& word = state.word();
    const bool first = state.words == 0, last = state.last();
    d_words.effort().begin_burst(deadline);
    d_state = &state;
    burst.fate = Burst::Fate::bad_payload;
    if (first) {
        grown(state.bits, state.layout.size() * state.layout[0].k);
        state.costliest = kAttempts;
    } else {
        d_state->estimate.follow_drift(word.first, word.end());
    }
    if (first && monitor) {
        describe_response(d_state->estimate.taps, d_sps, burst.response);
        burst.gain.assign(kGainPoints, 0.0f);
    }

    const Attempt* attempt = decode_word(input, burst, monitor && first ? &burst : nullptr);
    burst.given_up = !attempt && d_words.effort().cut_short();
    if (last)
        burst.samples = d_trial.position(word.end() + BurstFormat::kRampSymbols) - burst.sample;
    if (!attempt)
        return false;
    ++state.words;
    state.costliest = std::max(state.costliest, attempt);
    if (first)
        burst.frequency = d_trial.placement.centre * d_sps + d_trial.residual.mean_frequency() +
                          d_trial.frequency(word.first + word.data / 2.0);
    if (last) {
        burst.bytes = d_packet;
        burst.fate = Burst::Fate::packet;
        burst.decoded_by = state.costliest->name;
    }
    d_trial.residual.clear_symbols();
    state.estimate = d_trial;
    return true;
}

} // namespace gr::pcpm
