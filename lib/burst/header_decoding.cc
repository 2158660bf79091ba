// SPDX-License-Identifier: GPL-3.0-or-later
// BurstDecoder, from a detection to the header and what it tells of the channel.
#include "burst/burst_decoder.h"
#include "burst/header_code.h"
#include "common/vectors.h"
#include "cpm/pulse.h"

namespace gr::pcpm {
namespace {

/// 0.25 degrees of phase noise a symbol; 2e-7 cycles per symbol squared; 60 ppm.
constexpr SyncModel kSteadyChannel{0.25 * kPi / 180, 2 * kPi * 2e-7, 60e-6};
constexpr int kNodeSymbols = 48;
constexpr int kRamp = BurstFormat::kRampSymbols;
/// Further off, in cycles per sample, the interpolator would distort the signal: it is moved first.
constexpr double kMostUnmoved = 0.035;
/// Tones and other people's data match the preamble a little, and leave the rest as noise. No
/// header is read below this Es/N0, or where the likeliest error has a smaller LLR.
constexpr double kLeastEsn0Db = -6, kLeastEventLlr = 0.4;
/// The same for a second try, which fits more to the preamble and so explains more of anything.
constexpr double kLeastRoughSnr = 1.6;
/// What lies further under a tone is only what its subtraction has left.
constexpr double kMostInterferenceDb = 50;
/// An equaliser is used from this share of echoes in the power.
constexpr double kLeastEchoShare = 0.01;
/// ... and of this energy over the noise. Near the threshold, a false echo would cost the packet.
constexpr double kSureEchoes = 18;
/// Nats by which the header must speak against a steady carrier.
constexpr double kAgileEvidence = 7;
/// What a header that does not decode on a steady carrier is tried with, in radians a symbol.
constexpr double kGuessedWalk = 3.5 * kPi / 180;
/// From this LLR of the likeliest error, the phase slips seldom enough for a code to mend that.
constexpr double kPromisingEventLlr = 8;
constexpr double kLeastWalk = 1.5 * kPi / 180;

} // namespace

ChannelEstimate::ChannelEstimate(int sps) : sync(sps, kSteadyChannel, kNodeSymbols) {}

BurstDecoder::BurstDecoder(const Link& link)
    : d_words(link), d_filter(link.cpm()), d_sps(link.cpm().sps()), d_before(d_sps), d_trial(d_sps),
      d_cpe(link.cpm().trellis())
{
    const CodewordLayout header = format().header_codeword();
    for (int n = 0; n < header.first; ++n)
        d_known_symbols.push_back(format().known_symbol(n));
    d_known_symbols.resize(header.first + header.data);
    d_known_phase.resize(d_known_symbols.size());
    d_known.resize(d_known_symbols.size() * d_sps + 2 * size_t(d_words.equaliser().margin()));
    Sample* start = known_from(0);
    std::copy(d_words.lead_in().begin(), d_words.lead_in().end(), start);
    for (int i = 0; i < kRamp * d_sps; ++i)
        start[i] *= BurstFormat::ramp_level(i, d_sps);
    for (int age = 0; age < link.cpm().params().L; ++age)
        d_middle_of_pulse.push_back(phase_pulse(link.cpm().params(), age + 0.5 - 0.5 / d_sps));
    make_header_known({});
}

std::vector<Sample> BurstDecoder::preamble() const
{
    return {d_words.lead_in().begin() + kRamp * d_sps, d_words.lead_in().end()};
}

/// From the ramp's end up to this symbol of the burst.
ReferenceSegment BurstDecoder::known(int end) { return {kRamp, end - kRamp, known_from(kRamp)}; }

Sample* BurstDecoder::known_from(int symbol)
{
    return &d_known[d_words.equaliser().margin() + size_t(symbol) * d_sps];
}

/// The header is now as good as a preamble.
void BurstDecoder::make_header_known(const Header& header)
{
    const CodewordLayout word = format().header_codeword();
    const Trellis& t = format().link().cpm().trellis();
    const HeaderBytes bytes = pack_header(header);
    uint8_t bits[HeaderCode::kBits];
    to_scrambled_bits(bytes.data(), bytes.size(), bits, HeaderCode::kBits);
    d_coded.assign(size_t(word.data) * t.params.m, 0);
    d_words.code_of(word).encode(bits, d_coded.data());
    uint8_t* symbols = &d_known_symbols[word.first];
    d_cpe.reset(d_words.header_state());
    d_cpe.encode(d_coded.data(), word.data, symbols);
    Modulator(t, d_words.header_state(), word.first)
        .modulate(symbols, word.data, known_from(word.first));

    const auto swing = [&](int n) {
        return n < 0 ? 0 : 2 * kPi * t.params.q / t.params.p * (2 * d_known_symbols[n] - (t.M - 1));
    };
    double settled = 0;
    for (int n = 0; n < int(d_known_phase.size()); ++n) {
        settled += swing(n - t.params.L) / 2;
        d_known_phase[n] = settled;
        for (int age = 0; age < t.params.L; ++age)
            d_known_phase[n] += swing(n - age) * d_middle_of_pulse[age];
    }
}

/// False if the preamble does not stand out of the rest.
bool BurstDecoder::acquire(const SampleView& input, const Detection& detection,
                           ChannelEstimate& channel)
{
    channel.sync.acquire(input, detection, known(format().header_codeword().first));
    const double event_llr =
        format().link().cpm().trellis().event_energy / channel.sync.noise_var();
    return channel.sync.esn0_db() >= kLeastEsn0Db && event_llr >= kLeastEventLlr;
}

std::optional<Header> BurstDecoder::parsed_header() const
{
    HeaderBytes bytes;
    from_scrambled_bits(d_bits.data(), bytes.data(), bytes.size());
    return parse_header(bytes);
}

std::optional<Header> BurstDecoder::steady_header(const FilteredSamples& input,
                                                  ChannelEstimate& channel)
{
    const CodewordLayout word = format().header_codeword();
    d_words.follow_pilots(input.equalised, word, channel.sync);
    d_words.decode_steady(input, word, channel.sync, grown(d_bits, HeaderCode::kBits), nullptr);
    return parsed_header();
}

/// Fits echoes and phase to the known symbols before \p end. Each blurs the other, so they take
/// cycles.
BurstDecoder::Survey BurstDecoder::survey(const SampleView& input, ChannelEstimate& channel,
                                          int end)
{
    const FilteredSamples plain{input, input, false, d_filter.response_of(input)};
    ReferenceSegment sent =
        known(end - kMultipathSymbols); // an early echo of later symbols is not known
    const size_t symbols = sent.symbols, count = symbols * d_sps;
    channel.sync.align(input, sent.first, sent.symbols, grown(d_aligned, count));
    sent.samples = d_words.equaliser().through_front(sent.samples, count, plain.front,
                                                     channel.placement.carrier);
    Sample* values = grown(d_values, symbols);
    Survey found{
        d_words.echo_finder().fit(d_aligned.data(), sent.samples, sent.symbols, plain.caution())};
    for (int round = 0; round < 3; ++round) {
        found.taps.apply(sent.samples, count, grown(d_expected, count));
        correlate_symbols(d_aligned.data(), d_expected.data(), symbols, d_sps, values);
        const double phase_var =
            found.taps.noise_var / (2 * d_sps * std::max(found.taps.power, 1e-20));
        if (!std::isfinite(phase_var + energy_of(values, symbols))) // huge samples have overflowed
            return {ChannelTaps{{{{0, 1}}}, 1, double(d_sps), 0}};
        found.phase = fit_phase(values, &d_known_phase[sent.first], symbols, phase_var);
        if (round == 2 || (round == 0 && found.phase.evidence < kAgileEvidence / 3))
            break;
        const double walk = std::max(kLeastWalk, walk_with_index(found.phase));
        const float forgetting = std::max(forgetting_for(walk, phase_var), 0.6f);
        smooth_two_sided(values, symbols, forgetting, d_spare);
        double* cycles = grown(d_cycles, symbols);
        for (size_t n = 0; n < symbols; ++n)
            cycles[n] =
                n ? cycles[n - 1] + phase_cycles(multiply_conjugate(values[n], values[n - 1]))
                  : phase_cycles(values[0]);
        d_turned.assign(d_aligned.data(), d_aligned.data() + count);
        remove_phase(d_turned.data(), cycles, symbols, d_sps);
        found.taps =
            d_words.echo_finder().fit(d_turned.data(), sent.samples, sent.symbols, plain.caution());
        found.taps.noise_var /=
            1 - 0.7 * (1 - forgetting) / (1 + forgetting); // the part that the phase took
    }
    return found;
}

/// Radians a symbol: a wrong index makes the phase walk with the data.
double BurstDecoder::walk_with_index(const PhaseFit& fit) const
{
    const CpmParams& c = format().link().cpm().params();
    const double rms_swing = kPi * c.q / c.p * std::sqrt((std::pow(4.0, c.m) - 1) / 3);
    return std::hypot(fit.walk, fit.index_error * rms_swing);
}

/// Sets \p plausible if the preamble is there once echoes and phase noise are allowed for.
std::optional<Header> BurstDecoder::rough_header(const SampleView& clean,
                                                 const Detection& detection,
                                                 ChannelEstimate& channel, bool& plausible)
{
    const CodewordLayout word = format().header_codeword();
    std::fill_n(known_from(word.first), word.data * d_sps, Sample()); // an earlier burst's
    acquire(clean, detection, channel);
    const ChannelTaps taps = survey(clean, channel, word.first).taps;
    if (!(taps.power * d_sps > kLeastRoughSnr * taps.noise_var))
        return std::nullopt;
    plausible = true;
    adopt(taps, channel);
    const FilteredSamples input = received(clean, channel);
    if (channel.echoes) {
        acquire(input.equalised, refined(detection, channel), channel);
        d_trial = channel;
        if (const std::optional<Header> header = steady_header(input, d_trial))
            return header;
    }
    d_trial = channel;
    d_words.decode_agile(input, word, d_trial.sync, kGuessedWalk, d_trial.trend, Effort::full,
                         grown(d_bits, HeaderCode::kBits), nullptr);
    return parsed_header();
}

Detection BurstDecoder::refined(const Detection& detection, const ChannelEstimate& channel) const
{
    return {std::llround(channel.sync.position(kRamp)),
            channel.sync.frequency(format().header_codeword().first / 2.0), detection.match};
}

void BurstDecoder::adopt(const ChannelTaps& taps, ChannelEstimate& channel) const
{
    channel.taps = taps;
    channel.echoes = taps.multipath_share > kLeastEchoShare;
    channel.placement.carrier = channel.sync.frequency(format().header_codeword().first) / d_sps;
}

/// If the header is long or the channel rough, the track may have a turn too many between the
/// preamble and the header's pilot. All the known symbols together leave no doubt.
void BurstDecoder::acquire_on_header(const SampleView& source, const Detection& detection,
                                     ChannelEstimate& channel)
{
    constexpr int chunk = 16, steps_a_turn = 4;
    const CodewordLayout word = format().header_codeword();
    const ReferenceSegment whole = known(word.first + word.data);
    acquire(source, detection, channel);
    Detection best = refined(detection, channel);
    channel.sync.align(source, whole.first, whole.symbols,
                       grown(d_aligned, size_t(whole.symbols) * d_sps));
    const int chunks = whole.symbols / chunk,
              reach = steps_a_turn * whole.symbols / (2 * word.first);
    Sample* values = grown(d_values, chunks);
    correlate_symbols(d_aligned.data(), whole.samples, chunks, chunk * d_sps, values);
    const double centre = best.frequency;
    float most = 0;
    for (int step = -reach; step <= reach; ++step) {
        const double offset = double(step) / (steps_a_turn * whole.symbols);
        rotate(values, 0, -offset * chunk, chunks, grown(d_turned, chunks));
        if (const float power = power_of(mean_of(d_turned.data(), chunks)); power > most) {
            most = power;
            best.frequency = centre + offset;
        }
    }
    channel.sync.acquire(source, best, whole);
}

/// \p source is the input that the payload will be read from, unless that proves to have echoes.
void BurstDecoder::learn_from_header(const SampleView& source, const SampleView& clean,
                                     ChannelEstimate& channel, Burst& burst)
{
    const CodewordLayout word = format().header_codeword();
    const ReferenceSegment whole = known(word.first + word.data);
    const ReferenceSegment header{word.first, word.data,
                                  whole.samples + size_t(word.first - kRamp) * d_sps};
    channel.sync.revisit(source, header);
    channel.sync.calibrate(source, header);
    const Survey found = survey(source, channel, word.first + word.data);
    adopt(found.taps, channel);
    channel.echoes =
        channel.echoes && found.taps.multipath_share * found.taps.power * d_sps * whole.symbols >
                              kSureEchoes * found.taps.noise_var;
    channel.agile = found.phase.evidence > kAgileEvidence;
    channel.walk = std::max(kLeastWalk, walk_with_index(found.phase));
    channel.high_snr =
        format().link().cpm().trellis().event_energy > kPromisingEventLlr * found.taps.noise_var &&
        (!channel.agile || walk_with_index(found.phase) < 1.6 * found.phase.walk);
    channel.trend = {};
    if (d_filter.removed() > 0)
        burst.interference_db = channel.interference_db(d_filter.removed());
    if (channel.echoes)
        channel.sync.acquire(received(clean, channel).equalised, refined({}, channel), whole);

    const CpmParams& c = format().link().cpm().params();
    burst.phase_noise = found.phase.walk * 180 / kPi;
    burst.index = (1 + found.phase.index_error) * c.q / c.p;
    burst.delay_spread = channel.echoes ? found.taps.delay_spread() / d_sps : 0;
}

/// Other paths put the equalised signal at another delay.
void BurstDecoder::acquire_again(const SampleView& clean, const Header& header,
                                 ChannelEstimate& channel)
{
    const CodewordLayout word = format().header_codeword();
    make_header_known(header);
    channel.sync.acquire(received(clean, channel).equalised, refined({}, channel),
                         known(word.first + word.data));
}

bool BurstDecoder::read_header(const SampleView& whole_input, const Detection& found,
                               ChannelEstimate& channel, Burst& burst)
{
    d_words.effort().begin_burst(std::nullopt);
    burst.given_up = false;
    const bool moved = std::abs(found.frequency) / d_sps > kMostUnmoved;
    const Detection detection{found.sample, moved ? 0 : found.frequency, found.match};
    channel.placement = {moved ? found.frequency / d_sps : 0, found.sample,
                         detection.frequency / d_sps};
    // Not before the ramp: the burst before this one may be far stronger.
    const SampleView clean = d_filter.clean(
        whole_input.within(found.sample - kRamp * d_sps, whole_input.end), channel.placement);
    channel.filtered = moved || d_filter.removed() > 0;
    channel.echoes = channel.agile = false;
    channel.trend = {};
    SampleView source = channel.filtered ? clean : whole_input;

    bool plausible = acquire(source, detection, channel);
    std::optional<Header> header =
        plausible ? steady_header({source, source}, channel) : std::nullopt;
    const bool rough = !header;
    if (rough) {
        header = rough_header(clean, detection, channel, plausible);
        channel.filtered = true;
        acquire(source = clean, detection, channel);
    }
    if (!plausible || (!header && d_filter.removed() > 0 &&
                       channel.interference_db(d_filter.removed()) > kMostInterferenceDb))
        return false;

    burst.fate = !header                         ? Burst::Fate::bad_header
                 : format().understands(*header) ? Burst::Fate::packet
                                                 : Burst::Fate::unsupported;
    burst.header = header.value_or(Header{});
    burst.rate = header ? format().rate_of(*header) : 0;
    burst.iterations = 0;
    burst.phase_noise = burst.index = burst.delay_spread = 0;
    burst.interference_db = Burst::kNoInterferenceDb;
    burst.bytes.clear();
    burst.llr.clear();
    burst.aligned.clear();
    burst.response.clear();
    if (header) {
        make_header_known(*header);
        if (rough || format().link().burst_version() > 1)
            acquire_on_header(source, detection, channel);
        learn_from_header(source, clean, channel, burst);
    }
    const CodewordLayout word = format().header_codeword();
    burst.sample = channel.sync.position(0);
    burst.samples = channel.sync.position(word.end()) - burst.sample;
    burst.esn0_db = channel.sync.esn0_db();
    burst.frequency = channel.placement.centre * d_sps + channel.sync.frequency(word.first);
    return true;
}

} // namespace gr::pcpm
