// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/bit_history.h"

namespace gr::pcpm {

void BitHistory::append(const SoftBits& piece)
{
    d_pieces.push_back({d_end, piece});
    d_end += int64_t(piece.symbols);
    d_llr.insert(d_llr.end(), piece.llr, piece.llr + piece.bits());
    if (piece.aligned)
        d_aligned.insert(d_aligned.end(), piece.aligned, piece.aligned + piece.symbols * d_sps);
    d_aligned.resize((d_end - d_begin) * d_sps);
}

void BitHistory::release_before(int64_t symbol)
{
    while (d_pieces.size() > 1 && d_pieces[1].first <= symbol)
        d_pieces.pop_front();
    // Moving the rest only once it is the smaller part keeps the cost per symbol constant.
    const int64_t unused = std::min(symbol, d_end) - d_begin;
    if (2 * unused > d_end - d_begin) {
        d_llr.erase(d_llr.begin(), d_llr.begin() + unused * d_m);
        d_aligned.erase(d_aligned.begin(), d_aligned.begin() + unused * d_sps);
        d_begin += unused;
    }
}

const float* BitHistory::llr(int64_t first, int64_t symbols)
{
    return padded(d_llr.data(), int64_t(d_llr.size()), (first - d_begin) * d_m, symbols * d_m,
                  d_spare_llr);
}

const Sample* BitHistory::aligned(int64_t first, int64_t symbols)
{
    return padded(d_aligned.data(), int64_t(d_aligned.size()), (first - d_begin) * d_sps,
                  symbols * d_sps, d_spare);
}

/// A demodulator takes a while to give a signal up, and meanwhile makes small LLRs of the noise.
/// Page's cumulative sum finds them.
bool BitHistory::lacks_signal(int64_t first, int known, int64_t end)
{
    // Noise gives a third of a signal's LLRs or less. Those have a variance of twice their mean,
    // and come in pairs, so they fall this far short of half their mean once in e^16 bits.
    constexpr float enough = 64;
    const float* heard = llr(first, std::max<int64_t>(end - first, known));
    float mean = 0, climb = 0;
    for (int64_t bit = 0; bit < known * d_m; ++bit)
        mean += std::abs(heard[bit]) / float(known * d_m);
    for (int64_t bit = known * d_m; bit < (end - first) * d_m && climb <= enough; ++bit)
        climb = std::max(climb + mean / 2 - std::abs(heard[bit]), 0.0f);
    return climb > enough;
}

const BitHistory::Piece& BitHistory::piece_at(int64_t symbol) const
{
    return *std::prev(
        std::partition_point(d_pieces.begin() + 1, d_pieces.end(),
                             [symbol](const Piece& piece) { return piece.first <= symbol; }));
}

std::optional<int64_t> BitHistory::origin(int64_t symbol) const
{
    const Piece& piece = piece_at(symbol);
    return piece.bits.aligned ? std::optional(piece.bits.origin + symbol - piece.first)
                              : std::nullopt;
}

double BitHistory::sample_of(int64_t symbol) const
{
    if (d_pieces.empty())
        return 0;
    const Piece& piece = piece_at(symbol);
    return piece.bits.sample_of(double(symbol - piece.first));
}

FrameFacts BitHistory::facts(int64_t first, int64_t end) const
{
    FrameFacts facts{sample_of(first)};
    double total = 0;
    for (const auto& [start, bits] : d_pieces) {
        const auto shared =
            double(std::min(end, start + int64_t(bits.symbols)) - std::max(first, start));
        constexpr double same_sender = 0.02; // symbol rates between two carriers
        if (start >= end ||
            (total > 0 && bits.fresh && std::abs(bits.frequency - facts.frequency) > same_sender))
            break;
        if (shared <= 0 || (!bits.signal && (total > 0 || bits.esn0_db == 0)))
            continue;
        total += shared;
        facts.frequency += shared / total * (bits.frequency - facts.frequency);
        facts.index += shared / total * (bits.index - facts.index);
        facts.esn0_db += shared / total * (bits.esn0_db - facts.esn0_db);
    }
    return facts;
}

} // namespace gr::pcpm
