// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Demodulates BPSK whose phase walks, by the forward-backward algorithm over a grid of phases.
/// Known symbols among the data settle the sign. Range: a walk of up to 6 degrees a symbol.
class BpskPhaseGrid
{
public:
    static constexpr int kPoints = 32;
    /// By point of the grid, in the kernel's order.
    struct alignas(32) Column : std::array<float, kPoints> {
    };

    /// The real part of a value, at the right phase, is half its LLR for +1. Those that are \p
    /// known are +1.
    void load(const Sample* values, const uint8_t* known, size_t count);
    /// The log-likelihood of a walk of so many radians a symbol, but for a constant.
    double evidence(double walk);
    /// For +1, each from its own value and the phase that all others give.
    void demodulate(double walk, float* llr) { demodulate(walk, nullptr, llr); }
    /// The same for the \p wanted symbols alone.
    void demodulate(double walk, const uint8_t* wanted, float* llr);
    /// After that, by symbol that was wanted: the posterior mean of the carrier's phasor.
    const std::vector<Sample>& phasors() const { return d_phasors; }

private:
    static float moving_share(double walk);

    std::vector<Column> d_positive, d_likelihoods, d_forward; // by symbol; the first is of +1
    std::vector<Sample> d_phasors;
};

} // namespace gr::pcpm
