// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/demodulator_pair.h"

namespace gr::pcpm {
namespace {

/// A mean LLR, as a share of the largest. The levels then lie 5.5 deviations from their thresholds,
/// and the weak demodulator has nothing to add.
constexpr float kBeyondDoubt = 0.93f * kSurestLlr;
/// In symbols. Timings that are further apart do not decide the same symbols.
constexpr double kMostApart = 0.4;
/// Nats, times the root of the number of bits in which the two differ. If the strong demodulator's
/// LLRs there add up to more, the weak one is wrong however sure it is: it has a false lock, or
/// trusts a wrong pulse.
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

bool is_beyond_doubt(const SoftBits& piece)
{
    constexpr size_t margins = 8; // symbols at a signal's end, which are never sure
    return piece.symbols > 2 * margins &&
           mean_size(piece.llr, piece.bits()) * float(piece.symbols) >
               kBeyondDoubt * float(piece.symbols - margins);
}

} // namespace

int64_t DemodulatorPair::oldest_sample() const
{
    return std::min(d_weak->oldest_sample(), d_strong ? d_strong->oldest_sample() : INT64_MAX);
}

double DemodulatorPair::weak_until() const
{
    return std::min(d_weak->reported_until(), d_early.empty() ? INFINITY : d_early[0].bits.sample);
}

double DemodulatorPair::reported_until() const
{
    return std::min({weak_until(), d_strong ? d_strong->reported_until() : INFINITY,
                     d_chunks.empty() ? INFINITY : d_chunks.front().bits.sample});
}

/// In chunks of so many \p symbols.
void DemodulatorPair::keep(const SoftBits& piece, size_t symbols, bool blanked,
                           std::deque<Chunk>& into)
{
    for (size_t done = 0; done < piece.symbols; done += symbols) {
        into.push_back(
            {piece.part(done, std::min(done + symbols, piece.symbols)), {}, {}, blanked});
        Chunk& chunk = into.back();
        chunk.bits.fresh &= done == 0;
        std::copy_n(chunk.bits.llr, chunk.bits.bits(), chunk.own.begin());
        chunk.bits.llr = chunk.own.data();
    }
}

void DemodulatorPair::hold(const SoftBits& piece)
{
    const bool blanked = d_blanking == Blanking::beyond_doubt && is_beyond_doubt(piece);
    keep(piece, d_pace == Pace::prompt ? kPromptSymbols : kSymbols, blanked, d_chunks);
    if (blanked)
        d_blanks.emplace_back(int64_t(std::floor(piece.sample)) - 1, int64_t(piece.end()) + 2);
}

void DemodulatorPair::Chunk::take_other(const SoftBits& piece)
{
    if (!piece.signal)
        return;
    if (piece.index > 0 &&
        (bits.index == 0 || std::abs(piece.frequency - bits.frequency) < kMostDisagreement))
        bits.frequency = piece.frequency;
    bits.index = bits.index == 0 ? piece.index : bits.index;
    for (size_t n = 0, m = bits.m; n < bits.symbols; ++n) {
        const double place = (bits.sample_of(double(n)) - piece.sample) / piece.period;
        if (place > -kMostApart && place < double(piece.symbols) - 0.5 &&
            std::abs(fraction_of(place)) < kMostApart)
            std::copy_n(piece.llr + size_t(place + 0.5) * m, m, &other[n * m]);
    }
}

void DemodulatorPair::release(const BitHandler& handler)
{
    Chunk& chunk = d_chunks.front();
    const size_t count = chunk.bits.bits();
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
    handler(chunk.bits);
    d_chunks.pop_front();
}

/// The weak demodulator's \p piece stands, with its timing and what it measured, up to where the
/// input was blanked. Returns the rest.
SoftBits DemodulatorPair::supersede(const SoftBits& piece, const BitHandler& handler)
{
    const auto blanked = std::find_if(d_chunks.begin(), d_chunks.end(),
                                      [](const Chunk& chunk) { return chunk.blanked; });
    const SoftBits taken = piece.part(
        0, piece.symbols_before(blanked == d_chunks.end() ? INFINITY : blanked->bits.sample));
    if (taken.symbols == 0)
        return piece;
    const bool goes_on = std::abs(piece.sample - d_superseded_until) < piece.period;
    while (!goes_on && !d_chunks.empty() && d_chunks.front().bits.sample < piece.sample) {
        d_chunks.front().take_other(taken);
        release(handler);
    }
    handler(taken);
    d_superseded_until = taken.end();
    while (!d_chunks.empty() && d_chunks.front().bits.end() < taken.end() + piece.period / 2)
        d_chunks.pop_front();
    return piece.part(taken.symbols, piece.symbols);
}

/// Takes a \p piece from the weak demodulator.
void DemodulatorPair::compare(SoftBits piece, const BitHandler& handler)
{
    // In audio the index is 0, and the Es/N0 only that of the fit, so neither can show a misfit.
    if (!d_chunks.empty() && piece.signal && piece.index > 0) {
        const SoftBits& strong = d_chunks.front().bits;
        if (mean_size(piece.llr, piece.bits()) >
                std::min(kBeyondDoubt, mean_size(strong.llr, strong.bits())) &&
            piece.esn0_db > strong.esn0_db - kMostMisfit)
            piece = supersede(piece, handler);
    }
    while (piece.symbols > 0 && !d_chunks.empty() && d_chunks.front().bits.sample < piece.end()) {
        Chunk& chunk = d_chunks.front();
        handler(piece.part(0, piece.symbols_before(chunk.bits.sample)));
        chunk.take_other(piece);
        if (chunk.bits.end() > piece.end())
            return;
        release(handler);
    }
    handler(piece);
}

void DemodulatorPair::advance_in_turn(SampleBuffer& input, bool final, const BitHandler& handler)
{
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
    while (!d_chunks.empty() &&
           (final || d_chunks.front().bits.end() < double(d_weak->oldest_sample())))
        release(handler);
}

void DemodulatorPair::advance_together(const SampleView& input, bool final,
                                       const BitHandler& handler)
{
    d_strong->advance(input, final, [this](const SoftBits& piece) { hold(piece); });
    d_weak->advance(input, final,
                    [this](const SoftBits& piece) { keep(piece, kPromptSymbols, false, d_early); });
    for (; !d_early.empty() && (final || d_early[0].bits.end() < d_strong->reported_until());
         d_early.pop_front())
        compare(d_early.front().bits, handler);
    while (!d_chunks.empty() && (final || d_chunks.front().bits.end() < weak_until()))
        release(handler);
}

void DemodulatorPair::advance(SampleBuffer& input, bool final, const BitHandler& handler)
{
    if (!d_strong)
        return d_weak->advance(input.view(), final, handler);
    if (d_pace == Pace::thorough)
        return advance_in_turn(input, final, handler);
    // In fixed steps, since the order of the two's reports must not depend on how the input is cut.
    for (constexpr int step = 32; d_seen + step <= input.view().end;)
        advance_together(input.view().within(INT64_MIN, d_seen += step), false, handler);
    if (final)
        advance_together(input.view(), true, handler);
}

} // namespace gr::pcpm
