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
        Inversion inversion = 0;
        int errors = 0;
        float wrong_share = 0; ///< of all the LLRs' magnitudes
        float evidence = 0;    ///< nats, for the word and against random bits
    };

    /// A word is looked at closely if its first 64 bits have at most \p most_errors.
    WordSearch(std::vector<uint8_t> word, int m, std::vector<Inversion> inversions,
               int most_errors);

    int symbols() const { return int(d_word.size()) / d_m; }
    /// The first of so many places; \p llr reaches a word beyond them.
    std::optional<Match> next(const float* llr, int64_t places) const;
    /// With the likeliest inversion.
    Match at(const float* llr) const;
    /// Random data would match so well less than once in a few million places, or for a short word
    /// as seldom as can be.
    bool convincing(const Match& match) const;

    /// For the bit so many after the word's first, or before it.
    bool inverts(Inversion inversion, int64_t bit) const
    {
        return inversion >> (bit % (2 * d_m) + 2 * d_m) % (2 * d_m) & 1;
    }

private:
    std::vector<uint8_t> d_word;
    int d_m, d_head, d_most_errors;
    std::vector<Inversion> d_inversions;
    std::vector<uint64_t> d_heads; // by inversion
};

/// The most errors with which a word of so many bits can be convincing.
inline int most_sync_errors(int bits) { return (bits - 16) / 4; }

} // namespace gr::pcpm
