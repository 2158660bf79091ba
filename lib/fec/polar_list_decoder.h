// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::pcpm {

/// Successive-cancellation list decoding of a polar code (Tal and Vardy, 2015), with min-sum steps.
/// The code word of inputs [a, b] is [word(a) ^ word(b), word(b)].
class PolarListDecoder
{
public:
    /// By input: whether it carries information. Their number is a power of two.
    PolarListDecoder(const std::vector<uint8_t>& information, int most_paths);

    /// \p llr is positive for 1. Returns how many code words it has.
    int decode(const float* llr, int most_paths);
    /// A bit to a byte; the likeliest is 0.
    const uint8_t* word(int rank) const { return &d_words[0][size_t(d_ranks[rank]) * d_size]; }

private:
    template <int Half>
    void split(int depth, int first, int* origins);
    void descend(int depth, int first, int* origins);
    void skip_frozen(int depth, int* origins);
    void fork(int* origins);

    int d_size, d_most_paths = 0, d_paths = 0;
    std::vector<int> d_information_before; // by input
    std::vector<std::vector<float>> d_llr; // by depth; in each, by path
    std::vector<std::vector<uint8_t>> d_words, d_first_halves;
    std::vector<std::vector<int>> d_early_origins;
    std::vector<float> d_costs;
    std::vector<std::pair<float, int>> d_forks;
    std::vector<int> d_ranks;
};

} // namespace gr::pcpm
