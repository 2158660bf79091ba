// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/header_code.h"

#include <array>

namespace gr::pcpm::header_trellis {

inline constexpr int kStates = 64, kButterflies = kStates / 2;
inline constexpr unsigned kPolynomials[] = {0117, 0127, 0155, 0171}; // free distance 20
/// So that a step's likelihoods lie within e^24 of 1.
inline constexpr float kMostLlr = 12;

/// The four outputs, the first in bit 0, for the last seven inputs, the newest in bit 0.
constexpr unsigned outputs(unsigned inputs)
{
    unsigned word = 0;
    for (int j = 0; j < 4; ++j)
        word |= unsigned(__builtin_parity(inputs & kPolynomials[j])) << j;
    return word;
}

/// Every polynomial has both end taps, so the four edges of a butterfly (i or i + 32, into 2 i or
/// 2 i + 1) carry one output word and its complement.
struct Sweep {
    template <int Size>
    using BySteps = std::array<std::array<float, Size>, HeaderCode::kSteps + 1>;

    alignas(64) BySteps<kStates> alpha, beta;
    alignas(64) BySteps<kButterflies> same, other; ///< likelihoods of i to 2 i, and to 2 i + 1
    std::array<float, HeaderCode::kBits> posterior;
};

/// After run(): the posterior LLRs of a step's four outputs.
std::array<float, 4> output_llrs(const Sweep& sweep, int step);

enum class Ends { zero, open }; ///< the first and the last state

/// BCJR on probabilities; \p llr has the four outputs of each step in turn.
void run(const float* llr, Ends ends, Sweep& sweep);

} // namespace gr::pcpm::header_trellis
