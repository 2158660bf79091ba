// SPDX-License-Identifier: GPL-3.0-or-later
// BurstDecoder, from a detection to the header and what it tells of the channel.
#include "burst/burst_decoder.h"
#include "burst/header_code.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

/// 0.25 degrees of phase noise a symbol; 2e-7 cycles per symbol squared; 60 ppm.
constexpr SyncModel kSteadyChannel{0.25 * kPi / 180, 2 * kPi * 2e-7, 60e-6};
constexpr int kRamp = BurstFormat::kRampSymbols;
/// Tones and other people's data match the preamble a little, and leave the rest as noise. No
/// header is read where the likeliest error has a smaller LLR, but for the long ones of version 3.
constexpr double kLeastEventLlr = 0.4;
/// In nats, beyond those of the header's choice. Noise or other data pass for a whole head less
/// than once in e to this power at each time, frequency and phase: once in 1e7 symbols.
constexpr double kLeastHeadEvidence = 18;
/// The least Es/N0, as a ratio, once taps have been fitted; those explain a little of any signal.
constexpr double kLeastImpairedSnr = 1.6;
/// A bad header this far under the interference is a remnant of that, and is not reported.
constexpr double kMostInterferenceDb = 50;
/// An equaliser is used from this share of multipath in the power. Where the likeliest error has
/// less than a symbol's energy, echoes harm sooner in proportion.
constexpr double kLeastMultipathShare = 0.01;
/// The echoes' energy in the known symbols must also be so many times the noise variance, since
/// near the threshold a false tap would cost the packet.
constexpr double kSureMultipath = 18;
/// What a header that does not decode on a steady carrier is tried with, in radians a symbol.
constexpr double kGuessedWalk = 3.5 * kPi / 180;
/// From this LLR of the likeliest error, the phase slips seldom enough for a code to correct that.
constexpr double kHighEventLlr = 8;
/// In bits a symbol. Such a link works so far down that decisions are no guide through fades.
constexpr double kMostLowRate = 1;
/// If a wrong index raises the walk by more than this factor, one look at the phase does not do.
constexpr double kMostWalkFromIndex = 1.6;

} // namespace

BurstState::BurstState(int sps) : estimate(sps, kSteadyChannel) {}

BurstDecoder::BurstDecoder(const Link& link, size_t head, std::string left_out)
    : d_format(link, head), d_left_out(std::move(left_out)), d_equaliser(link.cpm()),
      d_words(d_format, d_equaliser), d_filter(link.cpm()), d_sounder(link.cpm()),
      d_known(d_format, d_words.code_of(d_format.header_codeword()), d_equaliser.margin()),
      d_sps(link.cpm().sps()), d_trial(d_sps, kSteadyChannel)
{
}

std::vector<Sample> BurstDecoder::preamble() const
{
    const ReferenceSegment known = d_known.preamble();
    std::vector<Sample> pattern(known.samples, known.samples + known.symbols * d_sps);
    if (format().head().with_pilot) {
        const int end = format().header_codeword().end();
        pattern.resize(size_t(end - known.first) * d_sps);
        format().pilot_waveform(
            end, &pattern[pattern.size() - size_t(format().known_pilot_symbols()) * d_sps]);
    }
    return pattern;
}

/// False if the preamble does not stand out of the rest.
bool BurstDecoder::acquire(const SampleView& input, const Detection& detection,
                           ChannelEstimate& channel)
{
    d_sync.acquire(input, detection, d_known.preamble(), channel);
    const double event_llr = format().link().cpm().trellis().event_energy / channel.noise_var();
    return channel.esn0_db() >= format().head().least_esn0_db &&
           (format().flex() || event_llr >= kLeastEventLlr);
}

Detection BurstDecoder::refined(const ChannelEstimate& channel) const
{
    return {std::llround(channel.position(kRamp)),
            channel.frequency(format().header_codeword().first / 2.0)};
}

/// If the header is long or the channel impaired, the track may have a cycle too many between the
/// preamble and the header's pilot. All the known symbols together leave no doubt.
void BurstDecoder::acquire_on_header(const SampleView& source, const Detection& detection,
                                     ChannelEstimate& channel)
{
    constexpr int chunk = 16, steps_a_cycle = 4;
    const ReferenceSegment whole = d_known.both();
    acquire(source, detection, channel);
    Detection best = refined(channel);
    align(source, channel, whole.first, whole.symbols,
          grown(d_aligned, size_t(whole.symbols) * d_sps));
    const int chunks = whole.symbols / chunk;
    const int reach = steps_a_cycle * whole.symbols / (2 * d_known.header().first);
    Sample* values = grown(d_values, chunks);
    correlate_symbols(d_aligned.data(), whole.samples, chunks, chunk * d_sps, values);

    const double centre = best.frequency;
    float most = 0;
    for (int step = -reach; step <= reach; ++step) {
        const double offset = double(step) / (steps_a_cycle * whole.symbols);
        rotate(values, 0, -offset * chunk, chunks, grown(d_turned, chunks));
        if (const float power = power_of(mean_of(d_turned.data(), chunks)); power > most) {
            most = power;
            best.frequency = centre + offset;
        }
    }
    d_sync.acquire(source, best, whole, channel);
}

/// Other taps put the equalised signal at another delay.
void BurstDecoder::acquire_equalised(const SampleView& clean, ChannelEstimate& channel)
{
    d_sync.acquire(equalised(clean, channel).equalised, refined(channel), d_known.both(), channel);
}

/// Works on d_trial.
std::optional<Header> BurstDecoder::decode_header(const FilteredSamples& input,
                                                  const Attempt& attempt, Conditions& known)
{
    const CodewordLayout layout = format().header_codeword();
    TrackedWord word{input, d_words.begin(layout), layout.end(), d_trial, known, attempt.effort};
    uint8_t bits[HeaderCode::kBits];
    const DecodeStatus status =
        d_words.decode(word, d_words.tracker(attempt.tracking), bits, nullptr, {});
    if (status.iterations == 0 || (format().flex() && !status.converged))
        return std::nullopt;
    return parse_header(bits, layout.k);
}

/// For a header without a CRC, where it or its preamble is in doubt: the two are judged together,
/// by their waveform. Works on d_trial.
bool BurstDecoder::confirmed(const Header& header, const SampleView& source,
                             const Detection& detection)
{
    const Link& link = format().link();
    if (!format().understands(header) || head_for(link, header) != detection.pattern)
        return false;
    d_known.set_header(header);
    acquire_on_header(source, detection, d_trial);
    // What passes by chance is weak, and mostly names a rate beyond Shannon's limit for its SNR.
    if (link.cpm().m() * format().rate_of(header) > std::log2(1 + d_sps / d_trial.noise_var()))
        return false;
    return d_words.evidence_for(source, d_known.both(), d_trial) >
           kLeastHeadEvidence + format().head().header_bits * kLn2;
}

bool BurstDecoder::worth_equalising(const ChannelTaps& taps) const
{
    const double error_energy = format().link().cpm().trellis().event_energy / d_sps;
    return taps.multipath_share > kLeastMultipathShare * std::min(error_energy, 1.0);
}

/// Gives the \p channel its taps, if they are worth an equaliser.
Sounding BurstDecoder::sound(const SampleView& input, ReferenceSegment known,
                             ChannelEstimate& channel)
{
    const FilteredSamples plain{input, input, d_filter.response_of(input)};
    known.symbols -= kMultipathSymbols; // an early echo of later symbols is not known
    const size_t count = size_t(known.symbols) * d_sps;
    align(input, channel, known.first, known.symbols, grown(d_aligned, count));
    known.samples = d_equaliser.through_front(known.samples, count, plain.front,
                                              channel.placement.centre + channel.placement.carrier);
    for (size_t k = 0; !channel.blanks.empty() && k < count; ++k) // the sounder knows no blanks
        d_aligned[k] = d_aligned[k] == Sample() ? known.samples[k] : d_aligned[k];
    const Sounding found = d_sounder.sound(d_aligned.data(), known, plain.caution());
    channel.taps = worth_equalising(found.taps) ? found.taps : ChannelTaps();
    channel.placement.carrier = channel.frequency(d_known.header().first) / d_sps;
    return found;
}

/// For a header that has failed as it came. True if the preamble stands well out of the noise once
/// multipath and phase noise are allowed for.
bool BurstDecoder::sound_preamble(const SampleView& clean, const Detection& detection,
                                  ChannelEstimate& channel, Conditions& known)
{
    d_known.set_header(std::nullopt);
    acquire(clean, detection, channel);
    const ReferenceSegment preamble = d_known.preamble();
    const ChannelTaps taps = sound(clean, preamble, channel).taps;
    channel.remember(preamble);
    channel.residual.walk = kGuessedWalk;
    known.fading = true;
    known.multipath = !channel.taps.flat();
    return known.high_snr = taps.power * d_sps > kLeastImpairedSnr * taps.noise_var;
}

/// \p source is the input that the payload will be read from, unless that proves to have multipath.
void BurstDecoder::learn_from_header(const SampleView& source, const SampleView& clean,
                                     BurstState& found, Burst& burst)
{
    ChannelEstimate& channel = found.estimate;
    d_sync.revisit(source, d_known.header(), channel);
    d_sync.levels().add(source, d_known.header(), channel);
    const auto [taps, carrier, total_walk] = sound(source, d_known.both(), channel);
    if (!(taps.multipath_share * taps.power * d_sps * d_known.both().symbols >
          kSureMultipath * taps.noise_var))
        channel.taps = {};
    channel.residual.walk = std::max(ChannelSounder::kLeastWalk, total_walk);

    Conditions& conditions = found.conditions;
    conditions.flex = format().flex();
    conditions.low_rate = format().flex() && format().link().cpm().m() * burst.rate <= kMostLowRate;
    conditions.multipath = !channel.taps.flat();
    if (carrier.evidence > ChannelSounder::kUnsteadyEvidence)
        conditions.carrier = Conditions::Carrier::doubtful;
    conditions.high_snr =
        format().link().cpm().trellis().event_energy > kHighEventLlr * taps.noise_var &&
        (conditions.steady() || total_walk < kMostWalkFromIndex * carrier.walk);
    if (d_filter.removed() > 0)
        burst.interference_db = channel.relative_db(d_filter.removed());
    if (conditions.multipath)
        acquire_equalised(clean, channel);

    channel.remember(d_known.before_payload(ChannelEstimate::kLatestSymbols));

    const CpmParams& c = format().link().cpm().params();
    burst.phase_noise = carrier.walk * 180 / kPi;
    burst.index = (1 + carrier.index_error) * c.q / c.p;
    burst.delay_spread = channel.taps.delay_spread() / d_sps;
}

SampleView BurstDecoder::combined(const std::array<SampleView, 2>& antennas,
                                  const Detection& detection)
{
    if (!d_combiner)
        d_combiner.emplace(format().link().cpm());
    return d_combiner->combine(antennas[0], antennas[1], detection, d_known.preamble());
}

bool BurstDecoder::read_header(const SampleView& input, const Detection& detected,
                               std::optional<Header> known, BurstState& found, Burst& burst)
{
    d_words.effort().begin_burst(std::nullopt);
    ChannelEstimate& channel = found.estimate;
    const bool moved = std::abs(detected.frequency) / d_sps > Placement::kMostUnmoved;
    const Detection detection{detected.sample, moved ? 0 : detected.frequency, detected.match,
                              detected.pattern};
    channel.placement = {moved ? detected.frequency / d_sps : 0, detected.sample,
                         detection.frequency / d_sps};
    channel.taps = {};
    channel.residual.frequency = channel.residual.drift = 0;
    // Not before the ramp: the burst before this one may be far stronger.
    const SampleView own = input.within(detected.sample - kRamp * d_sps, input.end);
    // Most unlikely detections are noise, and the filter would be most of their cost.
    const bool likely = known || detected.match >= format().head().likely_match;
    const SampleView clean =
        likely ? d_filter.clean(own, channel.placement) : d_filter.centred(own, channel.placement);
    const bool interfered = d_filter.removed() > 0;
    SampleView source = moved || interfered ? clean : input;

    bool plausible = acquire(source, detection, channel);
    bool impaired = false, acquired_on_header = false;
    Conditions seen;
    FilteredSamples samples{source, source};
    std::optional<Header> header;
    for (const Attempt& attempt : kHeaderAttempts) {
        if (attempt.filter == Filter::retrained && !likely)
            return false;
        if (attempt.filter == Filter::retrained && !std::exchange(impaired, true)) {
            plausible |= sound_preamble(clean, detection, channel, seen);
            if (plausible && seen.multipath)
                acquire((samples = equalised(clean, channel)).equalised, refined(channel), channel);
            else
                samples = {clean, clean, d_filter.response_of(clean)};
        }
        if (!plausible || !applies(attempt, seen))
            continue;
        d_trial = channel;
        header = decode_header(samples, attempt, seen);
        if (header && format().flex() && !(likely && d_words.certain())) {
            header = !known && confirmed(*header, source, detection) ? header : std::nullopt;
            acquired_on_header = header && !impaired;
        }
        if (header)
            break;
    }
    if (impaired)
        acquire(source = clean, detection, channel);
    else
        channel = d_trial;
    header = known ? known : header;
    if (!(plausible || known) || (!header && detected.match < format().head().sure_match) ||
        (!header && interfered && channel.relative_db(d_filter.removed()) > kMostInterferenceDb))
        return false;

    found.conditions = {};
    found.conditions.differential = d_words.differential();
    if (interfered || impaired)
        found.conditions.interference = Conditions::Interference::in_header;
    burst.clear();
    if (header) {
        burst.fate = format().understands(*header) ? Burst::Fate::packet : Burst::Fate::unsupported;
        burst.header = *header;
        burst.rate = format().rate_of(*header);
        d_known.set_header(header);
        if (!acquired_on_header && (impaired || format().head().under_noise))
            acquire_on_header(source, detection, channel);
        learn_from_header(source, clean, found, burst);
    }
    const CodewordLayout word = format().header_codeword();
    burst.sample = channel.position(0);
    burst.samples = channel.position(word.end()) - burst.sample;
    burst.esn0_db = channel.esn0_db();
    burst.frequency = channel.placement.centre * d_sps + channel.frequency(word.first);
    return true;
}

} // namespace gr::pcpm
