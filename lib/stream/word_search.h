// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::pcpm {

/// Bits that a receiver may have inverted throughout: bit j of every pair of symbols, if bit j
/// here is set.
using Inversion = unsigned;

/// Finds a known word in soft bits.
class WordSearch
{
public:
    struct Match {
        int64_t symbol = 0;
        int skew = 0; ///< bits of that symbol that go before the word
        Inversion inversion = 0;
        int errors = 0;
        float wrong_share = 0; ///< of all the LLRs' magnitudes
        float evidence = 0;    ///< nats, for the word and against random bits
    };

    /// A word is looked at closely if its first 64 bits have at most \p most_errors. A sender that
    /// is fed a stream groups its bits as they come, so a word may start on \p any_bit of a symbol.
    WordSearch(std::vector<uint8_t> word, int m, std::vector<Inversion> inversions, int most_errors,
               bool any_bit);

    /// That the word may touch.
    int symbols() const { return int(d_word.size()) / d_m + (d_skews > 1); }
    int bits() const { return int(d_word.size()); }
    /// The first of so many places; \p llr reaches a word beyond them.
    std::optional<Match> next(const float* llr, int64_t places) const;
    /// With the likeliest skew and inversion.
    Match at(const float* llr) const;
    /// Random data would match so well less than once in a few million places, or for a short word
    /// as seldom as can be.
    bool convincing(const Match& match) const;

    /// For the bit so many after the start of the match's symbol, or before it.
    bool inverts(Inversion inversion, int64_t bit) const
    {
        return inversion >> (bit % (2 * d_m) + 2 * d_m) % (2 * d_m) & 1;
    }

private:
    Match at(const float* llr, int skew) const;

    std::vector<uint8_t> d_word;
    int d_m, d_skews, d_head, d_most_errors;
    std::vector<Inversion> d_inversions;
    std::vector<uint64_t> d_heads; // by skew, then by inversion
};

/// The most errors with which a word of so many bits can be convincing.
inline int most_sync_errors(int bits) { return (bits - 16) / 4; }

} // namespace gr::pcpm
