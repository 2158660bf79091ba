// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/demodulator_pair.h"

namespace gr::pcpm {
namespace {

/// With this mean LLR, or levels 5.5 deviations from their thresholds, nothing is left to gain.
constexpr float kBeyondDoubt = 0.93f * kSurestLlr;
/// In symbols. Timings that are further apart do not decide the same symbols.
constexpr double kMostApart = 0.4;
/// Nats for each bit in which the weak demodulator differs. With more against it, it is wrong
/// however sure it is: it has a false lock, or trusts a wrong pulse.
constexpr float kMostAgainst = 10;
/// In dB. If the weak demodulator measures no less than this under the strong one's Es/N0, its
/// model leaves only noise unexplained, and it is the better detector.
constexpr double kMostMisfit = 3;
/// In symbol rates. Within this both have one carrier, which the phase tells more exactly.
constexpr double kMostDisagreement = 0.03;

float mean_size(const float* llr, size_t count)
{
    float sum = 0;
    for (size_t bit = 0; bit < count; ++bit)
        sum += std::abs(llr[bit]);
    return sum / float(std::max<size_t>(count, 1));
}

} // namespace

DemodulatorPair::DemodulatorPair(int m, std::unique_ptr<BlindDemodulator> strong,
                                 std::unique_ptr<BlindDemodulator> weak, Blanking blanking)
    : d_m(m), d_strong(std::move(strong)), d_weak(std::move(weak)), d_blanking(blanking)
{
}

void DemodulatorPair::restart()
{
    if (d_strong)
        d_strong->restart();
    d_weak->restart();
    d_chunks.clear();
    d_blanks.clear();
    d_superseded_until = -INFINITY;
}

int64_t DemodulatorPair::oldest_sample() const
{
    const int64_t weak =
        std::min(d_weak->oldest_sample(), d_strong ? d_strong->oldest_sample() : INT64_MAX);
    return d_chunks.empty() ? weak
                            : std::min(weak, int64_t(std::floor(d_chunks.front().bits.sample)));
}

bool DemodulatorPair::is_beyond_doubt(const SoftBits& piece) const
{
    constexpr size_t margins = 8; // symbols at a signal's end, which are never sure
    return piece.symbols > 2 * margins &&
           mean_size(piece.llr, piece.symbols * d_m) * float(piece.symbols) >
               kBeyondDoubt * float(piece.symbols - margins);
}

void DemodulatorPair::hold(const SoftBits& piece)
{
    const bool blanked = d_blanking == Blanking::beyond_doubt && is_beyond_doubt(piece);
    for (size_t done = 0; done < piece.symbols; done += kSymbols) {
        d_chunks.push_back({piece, {}, {}, blanked});
        Chunk& chunk = d_chunks.back();
        chunk.bits.symbols = std::min(kSymbols, piece.symbols - done);
        chunk.bits.sample += double(done) * piece.period;
        chunk.bits.fresh &= done == 0;
        std::copy_n(piece.llr + done * d_m, chunk.bits.symbols * d_m, chunk.own.begin());
    }
    if (blanked)
        d_blanks.emplace_back(int64_t(std::floor(piece.sample)) - 1,
                              int64_t(d_chunks.back().end()) + 2);
}

void DemodulatorPair::Chunk::take_other(const SoftBits& piece, size_t m)
{
    if (piece.signal && piece.index > 0 && bits.index == 0)
        bits.frequency = piece.frequency, bits.index = piece.index;
    if (piece.signal && piece.index > 0 &&
        std::abs(piece.frequency - bits.frequency) < kMostDisagreement)
        bits.frequency = piece.frequency;
    for (size_t n = 0; piece.signal && n < bits.symbols; ++n) {
        const double place = (bits.sample + double(n) * bits.period - piece.sample) / piece.period;
        if (place > -kMostApart && place < double(piece.symbols) - 0.5 &&
            std::abs(fraction_of(place)) < kMostApart)
            std::copy_n(piece.llr + size_t(place + 0.5) * m, m, &other[n * m]);
    }
}

void DemodulatorPair::release(const Handler& handler)
{
    Chunk& chunk = d_chunks.front();
    const size_t count = chunk.bits.symbols * d_m;
    float against_own = 0, against_other = 0, differing = 0;
    for (size_t bit = 0; bit < count; ++bit)
        if (chunk.own[bit] * chunk.other[bit] < 0) {
            against_own += std::abs(chunk.other[bit]);
            against_other += std::abs(chunk.own[bit]);
            ++differing;
        }
    // Whichever bits are taken, two that agree are at least as sure as the surer.
    const bool weak_wins =
        against_own > against_other && against_other < kMostAgainst * std::sqrt(differing);
    for (size_t bit = 0; (weak_wins || differing == 0) && bit < count; ++bit)
        if (chunk.own[bit] * chunk.other[bit] < 0 ||
            std::abs(chunk.other[bit]) > std::abs(chunk.own[bit]))
            chunk.own[bit] = chunk.other[bit];
    chunk.bits.llr = chunk.own.data();
    handler(chunk.bits);
    d_chunks.pop_front();
}

/// The weak demodulator's \p piece stands, with its timing and what it measured, up to where the
/// input was blanked. Returns the rest.
SoftBits DemodulatorPair::supersede(SoftBits piece, const Handler& handler)
{
    SoftBits rest = piece;
    const auto blanked = std::find_if(d_chunks.begin(), d_chunks.end(),
                                      [](const Chunk& chunk) { return chunk.blanked; });
    if (blanked != d_chunks.end())
        piece.symbols =
            size_t(std::clamp((blanked->bits.sample - piece.sample) / piece.period + 0.5, 0.0,
                              double(piece.symbols)));
    if (piece.symbols == 0)
        return rest;
    const bool goes_on = std::abs(piece.sample - d_superseded_until) < piece.period;
    while (!goes_on && !d_chunks.empty() && d_chunks.front().bits.sample < piece.sample) {
        d_chunks.front().take_other(piece, d_m);
        release(handler);
    }
    handler(piece);
    d_superseded_until = rest.sample = piece.sample + double(piece.symbols) * piece.period;
    while (!d_chunks.empty() && d_chunks.front().end() < d_superseded_until + piece.period / 2)
        d_chunks.pop_front();
    rest.llr += piece.symbols * d_m;
    rest.symbols -= piece.symbols;
    return rest;
}

/// Takes a \p piece from the weak demodulator.
void DemodulatorPair::compare(SoftBits piece, const Handler& handler)
{
    const double end = piece.sample + double(piece.symbols) * piece.period;
    // Audio has no index, and no Es/N0 but that of the fit itself.
    if (!d_chunks.empty() && piece.signal && piece.index > 0 &&
        mean_size(piece.llr, piece.symbols * d_m) >
            std::min(kBeyondDoubt,
                     mean_size(d_chunks.front().own.data(), d_chunks.front().bits.symbols * d_m)) &&
        piece.esn0_db > d_chunks.front().bits.esn0_db - kMostMisfit)
        piece = supersede(piece, handler);
    if (piece.symbols == 0)
        return;
    while (!d_chunks.empty() && d_chunks.front().bits.sample < end) {
        Chunk& chunk = d_chunks.front();
        const double start = (chunk.bits.sample - piece.sample) / piece.period;
        SoftBits before = piece;
        before.symbols = size_t(std::max(start + 0.5, 0.0));
        if (before.symbols > 0)
            handler(before);
        chunk.take_other(piece, d_m);
        if (chunk.end() > end)
            return;
        release(handler);
    }
    handler(piece);
}

void DemodulatorPair::advance(SampleBuffer& input, bool final, const Handler& handler)
{
    if (!d_strong)
        return d_weak->advance(input.view(), final, handler);
    d_strong->advance(input.view(), final, [this](const SoftBits& piece) { hold(piece); });
    const int64_t decided =
        final ? input.view().end : std::min(d_strong->oldest_sample(), input.view().end);
    for (auto& [first, end] : d_blanks) {
        input.blank(first, std::min(end, decided));
        first = std::max(first, decided);
    }
    while (!d_blanks.empty() && d_blanks.front().second <= decided)
        d_blanks.pop_front();

    d_weak->advance(input.view().within(INT64_MIN, decided), final,
                    [&](const SoftBits& piece) { compare(piece, handler); });
    while (!d_chunks.empty() && (final || d_chunks.front().end() < double(d_weak->oldest_sample())))
        release(handler);
}

} // namespace gr::pcpm
