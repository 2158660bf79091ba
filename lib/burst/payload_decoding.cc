// SPDX-License-Identifier: GPL-3.0-or-later
// BurstDecoder, from the header to the packet.
#include "burst/burst_decoder.h"

namespace gr::pcpm {
namespace {

/// Pilots this surprising, on average or at worst, send a block to the agile tracker first.
constexpr double kMuchSurprise = 5, kMuchWorstSurprise = 40;
constexpr double kHopelessSurprise = 25;
/// Symbols around a block that the filters get to see.
constexpr int kFilterMargin = 64;
constexpr int kRestarts = 6;
constexpr double kLastWalksDegrees[] = {2.5, 1.5};
/// Radians a symbol. A header is too short to rule out this much, and too little harms more.
constexpr double kLeastHastyWalk = 2.7 * kPi / 180;
constexpr int kResponsePoints = 65;

void describe_response(const ChannelEstimate& channel, int sps, std::vector<float>& response)
{
    response.assign(kResponsePoints, 0.0f);
    for (int i = 0; channel.echoes && i < kResponsePoints; ++i) {
        const double frequency = (2.0 * i / (kResponsePoints - 1) - 1) / sps;
        response[i] =
            float(10 * std::log10(power_of(channel.taps.response(frequency)) / channel.taps.power +
                                  1e-6));
    }
}

bool surprising(const PilotFit& pilots)
{
    return pilots.innovation > kMuchSurprise || pilots.worst_innovation > kMuchWorstSurprise;
}

/// From this symbol to beyond the block's end.
SampleView span_of(const SampleView& input, int first, const CodewordLayout& word,
                   const ChannelEstimate& channel)
{
    return input.within(std::llround(channel.sync.position(first)),
                        std::llround(channel.sync.position(word.end() + kFilterMargin)));
}

bool crc_holds(const std::vector<uint8_t>& bytes, size_t length)
{
    uint32_t crc = 0;
    for (size_t i = length; i < bytes.size(); ++i)
        crc = crc << 8 | bytes[i];
    return crc == payload_crc(bytes.data(), length);
}

} // namespace

FilteredSamples BurstDecoder::received(const SampleView& plain, const ChannelEstimate& channel)
{
    if (!channel.echoes)
        return {plain, plain, false, d_filter.response_of(plain)};
    return {plain, d_words.equaliser().equalise(plain, channel.taps, channel.placement.carrier),
            true, d_filter.response_of(plain)};
}

/// A convolutional code settles on wrong words too, so on the last block the CRC has the say.
DecodeStatus BurstDecoder::checked(const CodewordLayout& word, DecodeStatus status)
{
    if (&word == &d_layout.back() && status.iterations > 0) {
        from_scrambled_bits(d_bits.data(), d_packet.data(), d_packet.size());
        status.converged = crc_holds(d_packet, d_packet.size() - kCrcBytes);
    }
    return status;
}

BurstDecoder::Outcome BurstDecoder::try_agile(const FilteredSamples& input,
                                              const CodewordLayout& word, ChannelEstimate& channel,
                                              Effort effort, uint8_t* bits, Burst* monitored)
{
    const DecodeStatus status =
        checked(word, d_words.decode_agile(input, word, channel.sync, channel.walk, channel.trend,
                                           effort, bits, monitored));
    if (status.iterations == 0) // it gave up, perhaps before it had a track
        return {status, false, channel.sync.noise_var()};
    const PerSurvivorTracker& agile = d_words.agile();
    channel.agile = channel.followed_agile = true;
    Outcome outcome{status, agile.last_pilot_seen(), agile.noise_var(),
                    channel.sync.frequency(word.first) + agile.mean_frequency()};
    if (effort != Effort::single_pass && word.runs > 1) // more symbols than the header had
        outcome.index_error = agile.index_error();
    return outcome;
}

BurstDecoder::Outcome BurstDecoder::try_steady(const FilteredSamples& input,
                                               const CodewordLayout& word, ChannelEstimate& channel,
                                               const PilotFit& pilots, uint8_t* bits,
                                               Burst* monitored)
{
    const DecodeStatus status =
        checked(word, d_words.decode_steady(input, word, channel.sync, bits, monitored));
    return {status, pilots.last_seen, channel.sync.noise_var(),
            channel.sync.frequency(word.first + word.data / 2.0)};
}

/// Only the likelier tracker, in haste, and with no search for interference that the header did not
/// meet. Changes \p channel only if it succeeds.
BurstDecoder::Outcome BurstDecoder::try_shortcut(const SampleView& input,
                                                 const CodewordLayout& word,
                                                 ChannelEstimate& channel, uint8_t* bits,
                                                 Burst& burst, Burst* monitored)
{
    ChannelEstimate& trial = d_trial = channel;
    SampleView plain = input;
    if (channel.filtered) {
        plain = cleaned(input, word.first - kFilterMargin, word, trial, burst);
    } else if (channel.echoes || channel.agile) {
        plain = d_filter.centred(span_of(input, word.first - kFilterMargin, word, channel),
                                 channel.placement);
        trial.sync.forget_dc();
    }
    const FilteredSamples reception = received(plain, channel);
    const auto kept = [&channel](const Outcome& outcome, const ChannelEstimate& tried) {
        if (outcome.status.converged)
            channel = tried;
        return outcome;
    };
    if (!channel.agile) {
        ChannelEstimate& steady = d_before = trial;
        const PilotFit pilots = d_words.follow_pilots(reception.equalised, word, steady.sync);
        if (!surprising(pilots))
            return kept(try_steady(reception, word, steady, pilots, bits, monitored), steady);
    }
    trial.walk = std::max(channel.walk, kLeastHastyWalk);
    return kept(try_agile(reception, word, trial, Effort::single_pass, bits, monitored), trial);
}

/// The likelier tracker first. Leaves \p channel as the last one tried has it.
BurstDecoder::Outcome BurstDecoder::try_trackers(const SampleView& plain,
                                                 const CodewordLayout& word,
                                                 ChannelEstimate& channel, uint8_t* bits,
                                                 Burst* monitored)
{
    const FilteredSamples input = received(plain, channel);
    if (channel.followed_agile) // a steady track cannot take up where that one left off
        return try_agile(input, word, channel, Effort::full, bits, monitored);

    d_trial = channel;
    const PilotFit pilots = d_words.follow_pilots(input.equalised, word, channel.sync);
    const bool agile_first = channel.agile || surprising(pilots);
    const auto agile = [&] {
        d_trial.walk = channel.agile ? channel.walk : std::max(channel.walk, 2 * kPi / 180);
        const Outcome outcome = try_agile(
            input, word, d_trial, agile_first ? Effort::full : Effort::quick, bits, monitored);
        if (outcome.status.converged)
            channel = d_trial;
        return outcome;
    };
    if (agile_first) {
        Outcome outcome = agile();
        outcome.agile_tried = true;
        // A steady track gets its turn unless the pilots rule it out.
        if (outcome.status.converged || pilots.innovation > kHopelessSurprise)
            return outcome;
    }

    Outcome steady = try_steady(input, word, channel, pilots, bits, monitored);
    steady.agile_tried = agile_first;
    if (steady.status.converged || agile_first)
        return steady;
    const Outcome outcome = agile();
    return outcome.status.converged ? outcome : steady;
}

SampleView BurstDecoder::cleaned(const SampleView& input, int first, const CodewordLayout& word,
                                 ChannelEstimate& channel, Burst& burst)
{
    const SampleView clean =
        d_filter.clean(span_of(input, first, word, channel), channel.placement, &channel.taps);
    if (d_filter.removed() > 0)
        burst.interference_db = channel.interference_db(d_filter.removed());
    channel.sync.forget_dc();
    return clean;
}

/// A failed word has trained the paths far longer than the header did. A fresh start with those
/// also sheds the errors that cancelling has confirmed.
BurstDecoder::Outcome BurstDecoder::try_with_restarts(const SampleView& input,
                                                      const CodewordLayout& word,
                                                      ChannelEstimate& channel, uint8_t* bits,
                                                      Burst& burst, Burst* monitored)
{
    const int first = word.first - kFilterMargin;
    d_before = channel;
    Outcome outcome =
        try_trackers(cleaned(input, first, word, channel, burst), word, channel, bits, monitored);
    for (int restart = 0; restart < kRestarts && !outcome.status.converged && outcome.agile_tried &&
                          d_before.echoes && !d_words.effort().spent();
         ++restart) {
        channel = d_before;
        channel.taps = d_words.fitted_paths();
        const bool anew =
            &word == d_layout.data() && restart < kRestarts - int(std::size(kLastWalksDegrees));
        const SampleView clean = cleaned(input, anew ? 0 : first, word, channel, burst);
        if (anew)
            acquire_again(clean, burst.header, channel);
        else // where the phase slips is a matter of luck
            channel.walk = kLastWalksDegrees[restart % 2] * kPi / 180;
        outcome = try_trackers(clean, word, channel, bits, monitored);
    }
    return outcome;
}

/// Without the channel filter if the header did not need it, and with it if that fails.
BurstDecoder::Outcome BurstDecoder::decode_block(const SampleView& input,
                                                 const CodewordLayout& word,
                                                 ChannelEstimate& channel, uint8_t* bits,
                                                 Burst& burst, Burst* monitored)
{
    if (channel.high_snr) {
        const Outcome outcome = try_shortcut(input, word, channel, bits, burst, monitored);
        if (outcome.status.converged)
            return outcome;
        channel.high_snr = false;
    }
    if (channel.filtered || channel.echoes || channel.agile)
        return try_with_restarts(input, word, channel, bits, burst, monitored);

    d_before = channel;
    const Outcome outcome = try_trackers(input, word, channel, bits, monitored);
    if (outcome.status.converged || d_words.effort().spent())
        return outcome;
    std::swap(channel, d_before);
    const SampleView clean = cleaned(input, word.first - kFilterMargin, word, channel, burst);
    if (d_filter.removed() == 0) {
        std::swap(channel, d_before);
        return outcome;
    }
    channel.filtered = true;
    return try_trackers(clean, word, channel, bits, monitored);
}

void BurstDecoder::read_payload(const SampleView& input, ChannelEstimate& channel, bool monitor,
                                Deadline deadline, Burst& burst)
{
    d_words.effort().begin_burst(deadline);
    format().payload_codewords(burst.header, d_layout);
    const size_t k = format().link().k();
    const size_t length = burst.header.length;
    grown(d_bits, d_layout.size() * k);
    d_packet.resize(length + kCrcBytes);
    burst.fate = Burst::Fate::bad_payload;
    burst.complete = false;
    burst.iterations = 0;
    channel.followed_agile = false;
    if (monitor)
        describe_response(channel, d_sps, burst.response);
    Outcome outcome;
    for (size_t i = 0; i < d_layout.size(); ++i) {
        d_words.effort().begin_word();
        outcome = decode_block(input, d_layout[i], channel, &d_bits[i * k], burst,
                               monitor && i == 0 ? &burst : nullptr);
        burst.given_up = !outcome.status.converged && d_words.effort().cut_short();
        burst.iterations = std::max(burst.iterations, outcome.status.iterations);
        burst.esn0_db = 10 * std::log10(d_sps / outcome.noise_var);
        if (i == 0 && outcome.status.converged)
            burst.frequency = channel.placement.centre * d_sps + outcome.frequency;
        if (const CpmParams& c = format().link().cpm().params(); outcome.index_error)
            burst.index = (1 + *outcome.index_error) * c.q / c.p;
        if (!outcome.status.converged && i + 1 < d_layout.size())
            return;
    }
    burst.samples =
        channel.sync.position(d_layout.back().end() + BurstFormat::kRampSymbols) - burst.sample;

    const bool intact = outcome.status.converged;
    burst.bytes.assign(d_packet.data(), d_packet.data() + (intact ? length : 0));
    burst.fate = intact ? Burst::Fate::packet : Burst::Fate::bad_payload;
    burst.complete = intact && outcome.last_pilot_seen;
}

} // namespace gr::pcpm
