// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/bit_receiver.h"
#include "common/check.h"
#include "cpm/trellis.h"
#include "stream/audio_demodulator.h"
#include "stream/discriminator_demodulator.h"
#include "stream/fsk_demodulator.h"
#include "stream/quadrature_demodulator.h"

namespace gr::pcpm {
namespace {

constexpr int kLeastSps = 4;
/// Enough for any index up to 8 with two tones, and 4.5 with four, if the input has it.
constexpr int kWideSps[] = {20, 32};
/// The interpolator is exact up to a quarter of the sample rate, and usable up to this share.
constexpr double kUsableBand = 0.3;
constexpr size_t kPiece = 16384;
constexpr int kLongestPromptPulse = 24; // symbols; a burst's start waits that long in the blanker
constexpr int kLongestSmoothPulse = 12; // symbols; half of the shortest burst

int inner_sps(const Cpm& cpm, const BitReceiverOptions& options)
{
    require_range("max_offset", options.max_offset, 0, 32);
    if (options.audio)
        return AudioDemodulator::kSps;
    if (options.afsk && cpm.sps() > kWideSps[0]) // RTTY's tones may be 19 symbol rates apart
        return cpm.sps();
    const CpmParams& c = cpm.params();
    const double outer_tone =
        std::min(((1 << c.m) - 1) * 0.5 * c.q / c.p + options.max_offset, c.sps / 2.0);
    const int needed = std::clamp(int(std::ceil(outer_tone / kUsableBand)), kLeastSps, kMaxSps);
    return std::max(needed, std::min(c.sps, cpm.plain() ? kWideSps[c.m > 1] : 8));
}

/// Each level's label, if the mapping depends on nothing else.
std::optional<std::vector<uint8_t>> labels_by_level(const Cpm& cpm)
{
    const Trellis& t = cpm.trellis();
    std::vector<uint8_t> labels(t.M);
    for (size_t branch = 0; branch < t.symbol_of.size(); ++branch) {
        if (t.symbol_of[branch] != t.symbol_of[branch % t.M])
            return std::nullopt;
        labels[t.symbol_of[branch]] = uint8_t(branch % t.M);
    }
    return labels;
}

Inversion mirroring_of(const std::vector<uint8_t>& labels, int m)
{
    const int changed = labels.front() ^ labels.back();
    for (size_t level = 0; level < labels.size(); ++level)
        if ((labels[level] ^ labels[labels.size() - 1 - level]) != changed)
            return 0;
    Inversion inversion = 0;
    for (int bit = 0; bit < 2 * m; ++bit)
        inversion |= (changed >> (m - 1 - bit % m) & 1) << bit;
    return inversion;
}

/// The input is flat to \p band symbol rates.
DemodulatorPair fsk_demodulators(const CpmParams& params, std::vector<uint8_t> labels, double band,
                                 const BitReceiverOptions& options,
                                 const std::vector<uint8_t>& sync)
{
    if (options.audio && options.inverted) // I and Q are conjugated instead
        std::reverse(labels.begin(), labels.end());
    using Input = Discriminator::Input;
    std::unique_ptr<BlindDemodulator> strong;
    if (labels.size() <= PamDetector::kMostLevels && params.more_q.empty() &&
        options.strength != FskStrength::weak)
        strong = std::make_unique<DiscriminatorDemodulator>(params.sps, labels,
                                                            options.audio ? Input::audio
                                                            : options.afsk && labels.size() == 2
                                                                ? Input::tones
                                                                : Input::i_and_q,
                                                            options.max_offset, sync, options.pace);
    if (options.strength == FskStrength::strong && strong)
        return {nullptr, std::move(strong)};
    if (options.audio)
        return {std::move(strong), std::make_unique<AudioDemodulator>(labels, options.pace),
                options.pace};
    return {
        std::move(strong),
        std::make_unique<FskDemodulator>(params, band, options.max_offset, labels, options.pace),
        options.pace,
        options.afsk ? DemodulatorPair::Blanking::never : DemodulatorPair::Blanking::beyond_doubt};
}

} // namespace

BitReceiver::BitReceiver(const Cpm& cpm, const BitReceiverOptions& options, BitHandler handler,
                         const std::vector<uint8_t>& sync)
    : d_m(cpm.m()), d_sps(inner_sps(cpm, options)), d_ratio(double(cpm.sps()) / d_sps),
      d_inverted(options.inverted), d_handler(std::move(handler)), d_observer(options.observer),
      d_tuner({d_ratio}), d_zeros(kPiece), d_period(d_sps)
{
    CpmParams params = cpm.params();
    params.sps = d_sps;
    require(!(options.equalise && options.audio),
            "the recording is an FM receiver's audio; the equaliser needs I and Q");
    if (!options.audio)
        d_blanker.emplace(d_sps, kLongestSmoothPulse,
                          options.pace == Pace::prompt ? kLongestPromptPulse
                                                       : PulseBlanker::kLongestSymbols);
    if (options.equalise)
        d_equaliser.emplace(d_sps);
    if (names_a_precoder(params.mapping)) {
        require(!options.audio,
                "the recording is an FM receiver's audio; this waveform needs I and Q");
        d_demodulator.emplace(nullptr, std::make_unique<QuadratureDemodulator>(
                                           Cpm(params), options.max_offset, options.pace));
        d_mirroring = 3;
        if (params.mapping != "ternary-differential")
            d_inversions = {0, 1, 2, 3};
    } else {
        const std::optional<std::vector<uint8_t>> own = labels_by_level(cpm);
        d_gives_symbols = !own;
        const std::vector<uint8_t> labels =
            own.value_or(*labels_by_level(Cpm({d_m, 1, 2, 1, "rec", "natural"})));
        d_mirroring = mirroring_of(labels, d_m);
        if (options.audio && d_mirroring)
            d_inversions.push_back(d_mirroring);
        const double band = (d_ratio == 1 ? 0.45 : 0.39) * std::min(cpm.sps(), d_sps);
        d_demodulator =
            fsk_demodulators(params, labels, band, options, own ? sync : std::vector<uint8_t>());
    }
}

void BitReceiver::blank(const Sample* samples, size_t count, bool final)
{
    if (!d_blanker)
        return take(samples, count);
    d_unblanked.append(samples, count);
    d_blanker->advance(d_unblanked, final);
    const SampleView done =
        d_unblanked.view().within(d_taken, final ? INT64_MAX : d_blanker->oldest_sample());
    take(done.data, size_t(done.end - done.begin));
    d_unblanked.release_before(std::min(d_taken = done.end, d_blanker->oldest_sample()));
    d_blanker->release_before(d_taken);
}

void BitReceiver::take(const Sample* samples, size_t count)
{
    if (d_equaliser)
        d_equaliser->push(samples, count, d_inverted, d_buffer);
    else
        d_buffer.append(samples, count, d_inverted);
}

void BitReceiver::push(const Sample* samples, size_t count)
{
    for (size_t done = 0; done < count; done += kPiece) {
        const size_t size = std::min(kPiece, count - done);
        if (d_ratio == 1) {
            blank(samples + done, size, false);
        } else {
            d_tuned.clear();
            d_tuner.push(samples + done, size, d_tuned);
            blank(d_tuned.data(), d_tuned.size(), false);
        }
        advance(false);
    }
}

void BitReceiver::finish()
{
    d_tuned.clear();
    d_tuner.finish(d_tuned);
    blank(d_tuned.data(), d_tuned.size(), true);
    if (d_equaliser)
        d_equaliser->finish(d_buffer);
    d_end = double(d_buffer.view().end);
    advance(true);
    fill_until(d_end);
}

void BitReceiver::advance(bool final)
{
    d_demodulator->advance(d_buffer, final, [this](const SoftBits& piece) { splice(piece); });
    fill_until(std::min(d_demodulator->reported_until(), d_end));
    d_buffer.release_before(d_demodulator->oldest_sample());
}

void BitReceiver::fill_until(double sample)
{
    while (sample - d_next > d_period / 2) {
        const auto symbols =
            size_t(std::min((sample - d_next) / d_period + 0.5, double(kPiece / d_m)));
        hand_over({d_zeros.data(), size_t(d_m), symbols, d_next, d_period});
    }
}

/// Zeros fill a gap, and of two overlapping reports the earlier one stands.
void BitReceiver::splice(const SoftBits& piece)
{
    if (piece.symbols > 0)
        fill_until(std::min(piece.sample, d_end));
    if (const size_t first = piece.symbols_before(d_next), end = piece.symbols_before(d_end);
        first < end)
        hand_over(piece.part(first, end));
}

void BitReceiver::hand_over(SoftBits piece)
{
    d_period = piece.period;
    d_next = piece.end();
    piece.sample *= d_ratio;
    piece.period *= d_ratio;
    piece.frequency *= d_inverted ? -1 : 1;
    if (d_observer)
        d_observer(piece);
    d_handler(piece);
}

} // namespace gr::pcpm
