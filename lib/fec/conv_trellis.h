// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// The trellis of a convolutional code with one input. An edge is the whole register, newest bit
/// highest: it leaves state edge % states, and enters state edge / 2.
struct ConvTrellis {
    /// \throws std::invalid_argument for polynomials beyond the limits, or catastrophic ones
    explicit ConvTrellis(const ConvPolynomials& given);

    /// Whether some endless input gives few ones, so that few errors do endless harm. The
    /// \p pattern is as in ConvPolynomials.
    bool catastrophic(const std::string& pattern) const;
    /// Of a pattern that is not catastrophic: the least weight of a code word, and how many such
    /// words start within one period.
    std::pair<int, int64_t> lightest_words(const std::string& pattern) const;
    /// The pattern of so many \p steps and \p kept bits with the best lightest_words() that a
    /// seeded search finds; empty if all were catastrophic.
    std::string best_pattern(int steps, int kept) const;

    int outputs = 0, memory = 0, states = 0;
    std::vector<uint8_t> output; ///< by edge; bit j is that of polynomial j
    std::vector<uint8_t> input;  ///< by edge

private:
    /// By step of the pattern and edge: the ones that are sent.
    std::vector<uint8_t> weights_of(const std::string& pattern) const;
};

} // namespace gr::pcpm
