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

void describe_response(const Air& air, int sps, std::vector<float>& response)
{
    response.assign(kResponsePoints, 0.0f);
    for (int i = 0; air.echoes && i < kResponsePoints; ++i) {
        const double frequency = (2.0 * i / (kResponsePoints - 1) - 1) / sps;
        response[i] = float(
            10 * std::log10(power_of(air.paths.response(frequency)) / air.paths.power + 1e-6));
    }
}

bool surprising(const PilotFit& pilots)
{
    return pilots.surprise > kMuchSurprise || pilots.worst_surprise > kMuchWorstSurprise;
}

/// From this symbol to beyond the block's end.
SampleView span_of(const SampleView& input, int first, const Block& block, const Air& air)
{
    return input.within(std::llround(air.sync.position(first)),
                        std::llround(air.sync.position(block.end() + kFilterMargin)));
}

bool crc_holds(const std::vector<uint8_t>& bytes, size_t length)
{
    uint32_t crc = 0;
    for (size_t i = length; i < bytes.size(); ++i)
        crc = crc << 8 | bytes[i];
    return crc == payload_crc(bytes.data(), length);
}

} // namespace

Reception BurstDecoder::received(const SampleView& plain, const Air& air)
{
    if (!air.echoes)
        return {plain, plain, false, d_filter.response_of(plain)};
    return {plain, d_blocks.equaliser().equalise(plain, air.paths, air.placement.carrier), true,
            d_filter.response_of(plain)};
}

/// A convolutional code settles on wrong words too, so on the last block the CRC has the say.
DecodeStatus BurstDecoder::checked(const Block& block, DecodeStatus status)
{
    if (&block == &d_layout.back() && status.iterations > 0) {
        from_scrambled_bits(d_bits.data(), d_packet.data(), d_packet.size());
        status.converged = crc_holds(d_packet, d_packet.size() - kCrcBytes);
    }
    return status;
}

BurstDecoder::Outcome BurstDecoder::try_agile(const Reception& input, const Block& block, Air& air,
                                              Effort effort, uint8_t* bits, Burst* monitored)
{
    const DecodeStatus status =
        checked(block, d_blocks.decode_agile(input, block, air.sync, air.walk, air.trend, effort,
                                             bits, monitored));
    if (status.iterations == 0) // it gave up, perhaps before it had a track
        return {status, false, air.sync.noise_var()};
    const AgileCarrier& agile = d_blocks.agile();
    air.agile = air.followed_agile = true;
    Outcome outcome{status, agile.last_pilot_seen(), agile.noise_var(),
                    air.sync.frequency(block.first) + agile.mean_frequency()};
    if (effort != Effort::hasty && block.runs > 1) // more symbols than the header had
        outcome.index_error = agile.index_error();
    return outcome;
}

BurstDecoder::Outcome BurstDecoder::try_steady(const Reception& input, const Block& block, Air& air,
                                               const PilotFit& pilots, uint8_t* bits,
                                               Burst* monitored)
{
    const DecodeStatus status =
        checked(block, d_blocks.decode_steady(input, block, air.sync, bits, monitored));
    return {status, pilots.last_seen, air.sync.noise_var(),
            air.sync.frequency(block.first + block.data / 2.0)};
}

/// Only the likelier tracker, in haste, and with no search for interference that the header did not
/// meet. Changes \p air only if it succeeds.
BurstDecoder::Outcome BurstDecoder::try_shortcut(const SampleView& input, const Block& block,
                                                 Air& air, uint8_t* bits, Burst& burst,
                                                 Burst* monitored)
{
    Air& trial = d_trial = air;
    SampleView plain = input;
    if (air.filtered) {
        plain = cleaned(input, block.first - kFilterMargin, block, trial, burst);
    } else if (air.echoes || air.agile) {
        plain = d_filter.centred(span_of(input, block.first - kFilterMargin, block, air),
                                 air.placement);
        trial.sync.forget_dc();
    }
    const Reception reception = received(plain, air);
    const auto kept = [&air](const Outcome& outcome, const Air& tried) {
        if (outcome.status.converged)
            air = tried;
        return outcome;
    };
    if (!air.agile) {
        Air& steady = d_before = trial;
        const PilotFit pilots = d_blocks.follow_pilots(reception.equalised, block, steady.sync);
        if (!surprising(pilots))
            return kept(try_steady(reception, block, steady, pilots, bits, monitored), steady);
    }
    trial.walk = std::max(air.walk, kLeastHastyWalk);
    return kept(try_agile(reception, block, trial, Effort::hasty, bits, monitored), trial);
}

/// The likelier tracker first. Leaves \p air as the last one tried has it.
BurstDecoder::Outcome BurstDecoder::try_trackers(const SampleView& plain, const Block& block,
                                                 Air& air, uint8_t* bits, Burst* monitored)
{
    const Reception input = received(plain, air);
    if (air.followed_agile) // a steady track cannot take up where that one left off
        return try_agile(input, block, air, Effort::full, bits, monitored);

    d_trial = air;
    const PilotFit pilots = d_blocks.follow_pilots(input.equalised, block, air.sync);
    const bool agile_first = air.agile || surprising(pilots);
    const auto agile = [&] {
        d_trial.walk = air.agile ? air.walk : std::max(air.walk, 2 * kPi / 180);
        const Outcome outcome = try_agile(
            input, block, d_trial, agile_first ? Effort::full : Effort::quick, bits, monitored);
        if (outcome.status.converged)
            air = d_trial;
        return outcome;
    };
    if (agile_first) {
        Outcome outcome = agile();
        outcome.agile_tried = true;
        // A steady track gets its turn unless the pilots rule it out.
        if (outcome.status.converged || pilots.surprise > kHopelessSurprise)
            return outcome;
    }

    Outcome steady = try_steady(input, block, air, pilots, bits, monitored);
    steady.agile_tried = agile_first;
    if (steady.status.converged || agile_first)
        return steady;
    const Outcome outcome = agile();
    return outcome.status.converged ? outcome : steady;
}

SampleView BurstDecoder::cleaned(const SampleView& input, int first, const Block& block, Air& air,
                                 Burst& burst)
{
    const SampleView clean =
        d_filter.clean(span_of(input, first, block, air), air.placement, &air.paths);
    if (d_filter.removed() > 0)
        burst.interference_db = air.interference_db(d_filter.removed());
    air.sync.forget_dc();
    return clean;
}

/// A failed word has trained the paths far longer than the header did. A fresh start with those
/// also sheds the errors that cancelling has confirmed.
BurstDecoder::Outcome BurstDecoder::try_with_restarts(const SampleView& input, const Block& block,
                                                      Air& air, uint8_t* bits, Burst& burst,
                                                      Burst* monitored)
{
    const int first = block.first - kFilterMargin;
    d_before = air;
    Outcome outcome =
        try_trackers(cleaned(input, first, block, air, burst), block, air, bits, monitored);
    for (int restart = 0; restart < kRestarts && !outcome.status.converged && outcome.agile_tried &&
                          d_before.echoes && !d_blocks.effort().spent();
         ++restart) {
        air = d_before;
        air.paths = d_blocks.fitted_paths();
        const bool anew =
            &block == d_layout.data() && restart < kRestarts - int(std::size(kLastWalksDegrees));
        const SampleView clean = cleaned(input, anew ? 0 : first, block, air, burst);
        if (anew)
            acquire_again(clean, burst.header, air);
        else // where the phase slips is a matter of luck
            air.walk = kLastWalksDegrees[restart % 2] * kPi / 180;
        outcome = try_trackers(clean, block, air, bits, monitored);
    }
    return outcome;
}

/// Without the channel filter if the header did not need it, and with it if that fails.
BurstDecoder::Outcome BurstDecoder::decode_block(const SampleView& input, const Block& block,
                                                 Air& air, uint8_t* bits, Burst& burst,
                                                 Burst* monitored)
{
    if (air.promising) {
        const Outcome outcome = try_shortcut(input, block, air, bits, burst, monitored);
        if (outcome.status.converged)
            return outcome;
        air.promising = false;
    }
    if (air.filtered || air.echoes || air.agile)
        return try_with_restarts(input, block, air, bits, burst, monitored);

    d_before = air;
    const Outcome outcome = try_trackers(input, block, air, bits, monitored);
    if (outcome.status.converged || d_blocks.effort().spent())
        return outcome;
    std::swap(air, d_before);
    const SampleView clean = cleaned(input, block.first - kFilterMargin, block, air, burst);
    if (d_filter.removed() == 0) {
        std::swap(air, d_before);
        return outcome;
    }
    air.filtered = true;
    return try_trackers(clean, block, air, bits, monitored);
}

void BurstDecoder::read_payload(const SampleView& input, Air& air, bool monitor, Deadline deadline,
                                Burst& burst)
{
    d_blocks.effort().begin_burst(deadline);
    format().payload_blocks(burst.header, d_layout);
    const size_t k = format().link().k();
    const size_t length = burst.header.length;
    grown(d_bits, d_layout.size() * k);
    d_packet.resize(length + kCrcBytes);
    burst.fate = Burst::Fate::bad_payload;
    burst.complete = false;
    burst.iterations = 0;
    air.followed_agile = false;
    if (monitor)
        describe_response(air, d_sps, burst.response);
    Outcome outcome;
    for (size_t i = 0; i < d_layout.size(); ++i) {
        d_blocks.effort().begin_word();
        outcome = decode_block(input, d_layout[i], air, &d_bits[i * k], burst,
                               monitor && i == 0 ? &burst : nullptr);
        burst.given_up = !outcome.status.converged && d_blocks.effort().cut_short();
        burst.iterations = std::max(burst.iterations, outcome.status.iterations);
        burst.esn0_db = 10 * std::log10(d_sps / outcome.noise_var);
        if (i == 0 && outcome.status.converged)
            burst.frequency = air.placement.centre * d_sps + outcome.frequency;
        if (const CpmParams& c = format().link().cpm().params(); outcome.index_error)
            burst.index = (1 + *outcome.index_error) * c.q / c.p;
        if (!outcome.status.converged && i + 1 < d_layout.size())
            return;
    }
    burst.samples =
        air.sync.position(d_layout.back().end() + BurstFormat::kRampSymbols) - burst.sample;

    const bool intact = outcome.status.converged;
    burst.bytes.assign(d_packet.data(), d_packet.data() + (intact ? length : 0));
    burst.fate = intact ? Burst::Fate::packet : Burst::Fate::bad_payload;
    burst.complete = intact && outcome.last_pilot_seen;
}

} // namespace gr::pcpm
