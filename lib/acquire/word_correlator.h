// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/pam_detector.h"

#include <optional>

namespace gr::pcpm {

/// Finds a sync word in a discriminator's output by its correlation coefficient, which ignores
/// gain, centre and polarity. Those and the timing, to 1/16 symbol, come out of the match.
class WordCorrelator
{
public:
    struct Match {
        PamState state;               ///< its symbol 0 is the word's first
        std::vector<uint8_t> symbols; ///< by level, as they were found
    };

    /// \p symbols are levels, from 0. Of a long word it takes the start, and a short one not at
    /// all.
    WordCorrelator(std::vector<uint8_t> symbols, int levels);
    int length() const { return int(d_symbols.size()); }

    /// The best match that starts within so many symbols of this sample.
    std::optional<Match> find(const Discriminator& input, double position, int symbols,
                              double period, double centre);

private:
    std::vector<uint8_t> d_symbols;
    int d_levels;
    std::vector<float> d_word; // without its mean
    float d_mean = 0, d_energy = 0;
    std::vector<float> d_halves;
};

} // namespace gr::pcpm
