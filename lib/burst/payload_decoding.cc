// SPDX-License-Identifier: GPL-3.0-or-later
// BurstDecoder, from the header to the packet.
#include "burst/burst_decoder.h"

#include <utility>

namespace gr::pcpm {
namespace {

/// The pilots' innovations average 1 on a steady carrier. With these, on average or at worst, it is
/// doubtful; with the last it is ruled out.
constexpr double kDoubtfulInnovation = 5, kDoubtfulWorstInnovation = 40, kUnsteadyInnovation = 25;
/// Symbols around a code word that the filters get to see.
constexpr int kFilterMargin = 64;
/// Radians a symbol that the per-survivor tracker allows at least: where the header saw no walk,
/// and where it has only one look. Too little harms more than too much.
constexpr double kLeastUnseenWalk = 2 * kPi / 180, kLeastSinglePassWalk = 2.7 * kPi / 180;
constexpr int kResponsePoints = 65, kGainPoints = 256;
constexpr double kDeepestFadeDb = 60;

void describe_response(const ChannelTaps& taps, int sps, std::vector<float>& response)
{
    response.assign(kResponsePoints, 0.0f);
    for (int i = 0; !taps.flat() && i < kResponsePoints; ++i) {
        const double frequency = (2.0 * i / (kResponsePoints - 1) - 1) / sps;
        response[i] =
            float(10 * std::log10(power_of(taps.response(frequency)) / taps.power + 1e-6));
    }
}

bool crc_holds(const std::vector<uint8_t>& bytes, size_t length)
{
    uint32_t crc = 0;
    for (size_t i = length; i < bytes.size(); ++i)
        crc = crc << 8 | bytes[i];
    return crc == payload_crc(bytes.data(), length);
}

} // namespace

FilteredSamples BurstDecoder::equalised(const SampleView& plain, const ChannelEstimate& channel)
{
    const bool multipath = !channel.taps.flat();
    return {plain,
            multipath ? d_words.equaliser().equalise(plain, channel.taps, channel.placement.carrier)
                      : plain,
            multipath, d_filter.response_of(plain)};
}

/// The front end, for the attempt in hand.
SampleView BurstDecoder::filtered(const SampleView& input, const CodewordLayout& word,
                                  Filter filter, Burst& burst)
{
    using Interference = Conditions::Interference;
    Conditions& conditions = d_channel.conditions;
    const bool looks = filter != Filter::as_header || conditions.interference != Interference::none;
    if (!looks && conditions.steady() && !conditions.multipath && d_trial.placement.centre == 0)
        return input; // the aligner removes the DC

    // A failed word has trained the taps far longer than the header did. A fresh start with those
    // also sheds the errors that cancelling has confirmed.
    const bool from_header = filter == Filter::retrained && d_progress->words == 0;
    if (filter == Filter::retrained)
        d_trial.taps = d_fitted;
    // DC and tones are measured the better the longer the span, so a short word borrows from
    // before.
    const int first = std::min(word.first - kFilterMargin, word.end() - kLookBack);
    const SampleView span =
        input.within(std::llround(d_trial.position(from_header ? 0 : std::max(first, 0))),
                     std::llround(d_trial.position(word.end() + kFilterMargin)));
    const SampleView plain = looks ? d_filter.clean(span, d_trial.placement, &d_trial.taps)
                                   : d_filter.centred(span, d_trial.placement);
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

/// Follows the pilots. False if they speak against a steady carrier by more than was known.
bool BurstDecoder::pilots_allow(const SampleView& input, const CodewordLayout& word)
{
    using Carrier = Conditions::Carrier;
    const PilotFit fit = d_words.follow_pilots(input, word, d_trial);
    Carrier& carrier = d_channel.conditions.carrier;
    if (carrier != Carrier::steady)
        return fit.innovation < kUnsteadyInnovation;
    if (fit.innovation <= kDoubtfulInnovation && fit.worst_innovation <= kDoubtfulWorstInnovation)
        return true;
    carrier = Carrier::doubtful;
    double& walk = d_channel.estimate.residual.walk;
    walk = std::max(walk, kLeastUnseenWalk);
    return false;
}

DecodeStatus BurstDecoder::attempt_word(const SampleView& input, const CodewordLayout& word,
                                        const Attempt& attempt, Burst& burst, Burst* monitored)
{
    d_trial = d_channel.estimate;
    const FilteredSamples samples =
        equalised(filtered(input, word, attempt.filter, burst), d_trial);
    if (Conditions& conditions = d_channel.conditions;
        !std::exchange(d_looked_for_fades, true) && !conditions.fading) {
        conditions.fading = d_words.fades(samples.equalised, word, d_trial);
        if (conditions.fading)
            return {};
    }
    d_trial.fading = d_channel.conditions.fading;
    if (attempt.tracker == Tracker::pilots && !pilots_allow(samples.equalised, word))
        return {};
    if (attempt.effort != Effort::full)
        d_trial.residual.walk =
            std::max(d_trial.residual.walk,
                     attempt.effort == Effort::quick ? kLeastUnseenWalk : kLeastSinglePassWalk);

    uint8_t* bits = &d_progress->bits[d_progress->words * format().link().k()];
    const auto packet_holds = [this] {
        from_scrambled_bits(d_progress->bits.data(), d_packet.data(), d_packet.size());
        return crc_holds(d_packet, d_packet.size() - kCrcBytes);
    };
    const bool last = &word == &d_progress->layout.back();
    DecodeStatus status =
        d_words.decode(samples, word, attempt.tracker, attempt.effort, d_trial, bits, monitored,
                       last ? packet_holds : CodewordDecoder::Check());
    if ((attempt.tracker == Tracker::gain && d_trial.fading) || attempt.tracker == Tracker::taps)
        describe_gains(d_words.gains(attempt.tracker), monitored, burst);
    if (const std::optional<ChannelTaps>& taps = d_words.fitted_taps()) {
        d_fitted = *taps;
        // A whole word shows echoes that the header was too short for.
        d_channel.conditions.multipath |= !status.converged && worth_equalising(d_fitted);
    }
    // A convolutional code settles on wrong words too, so on the last one the CRC has the say.
    if (last && status.iterations > 0)
        status.converged = packet_holds();
    return status;
}

void BurstDecoder::describe_gains(const std::vector<Sample>& gains, bool monitor, Burst& burst)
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

/// Returns the attempt that decoded it, whose estimate is then in d_trial; or null.
const Attempt* BurstDecoder::decode_word(const SampleView& input, const CodewordLayout& word,
                                         Burst& burst, Burst* monitored)
{
    d_words.effort().begin_word();
    d_looked_for_fades = false;
    d_fitted = d_channel.estimate.taps;
    const bool faded_before = d_channel.conditions.fading;
    for (const Attempt& attempt : kAttempts)
        for (int time = 0; time < attempt.times && attempt.applies(d_channel.conditions) &&
                           !d_words.effort().spent();
             ++time) {
            const DecodeStatus status = attempt_word(input, word, attempt, burst, monitored);
            if (d_channel.conditions.fading != faded_before) // other attempts apply now
                return decode_word(input, word, burst, monitored);
            // A step in frequency by whole cycles between pilots shows only in the data's slips.
            if (Conditions& known = d_channel.conditions;
                attempt.effort == Effort::quick && !status.converged && known.high_snr)
                known.carrier = Conditions::Carrier::doubtful;
            burst.iterations = std::max(burst.iterations, status.iterations);
            if (status.iterations > 0)
                burst.esn0_db = d_trial.esn0_db();
            if (status.converged)
                return &attempt;
        }
    return nullptr;
}

bool BurstDecoder::read_word(const SampleView& input, BurstChannel& channel,
                             PayloadProgress& progress, bool monitor, Deadline deadline,
                             Burst& burst)
{
    const CodewordLayout& word = progress.layout[progress.words];
    const bool first = progress.words == 0, last = &word == &progress.layout.back();
    d_words.effort().begin_burst(deadline);
    d_progress = &progress;
    d_channel = channel;
    d_packet.resize(burst.header.length + kCrcBytes);
    burst.fate = Burst::Fate::bad_payload;
    if (first) {
        grown(progress.bits, progress.layout.size() * format().link().k());
        progress.costliest = kAttempts;
    } else {
        d_channel.estimate.follow_drift(word.first, word.end());
    }
    if (first && monitor) {
        describe_response(d_channel.estimate.taps, d_sps, burst.response);
        burst.gain.assign(kGainPoints, 0.0f);
    }

    const Attempt* attempt = decode_word(input, word, burst, monitor && first ? &burst : nullptr);
    burst.given_up = !attempt && d_words.effort().cut_short();
    if (last)
        burst.samples = d_trial.position(word.end() + BurstFormat::kRampSymbols) - burst.sample;
    if (!attempt)
        return false;
    ++progress.words;
    progress.costliest = std::max(progress.costliest, attempt);
    if (first)
        burst.frequency = d_trial.placement.centre * d_sps + d_trial.residual.mean_frequency() +
                          d_trial.frequency(word.first + word.data / 2.0);
    if (const CpmParams& c = format().link().cpm().params();
        const auto error = d_words.index_error())
        burst.index = (1 + *error) * c.q / c.p;
    if (last) {
        burst.bytes.assign(d_packet.begin(), d_packet.end() - kCrcBytes);
        burst.fate = Burst::Fate::packet;
        burst.decoded_by = progress.costliest->name;
        burst.complete = d_words.last_pilot_seen();
        return true;
    }

    d_trial.residual.clear_symbols();
    channel.estimate = d_trial;
    channel.conditions = d_channel.conditions;
    if (attempt->tracker != Tracker::pilots) { // pilots cannot take up where it left off
        channel.conditions.carrier = Conditions::Carrier::unsteady;
        channel.conditions.high_snr &= attempt->effort == Effort::single_pass;
    }
    return true;
}

} // namespace gr::pcpm
