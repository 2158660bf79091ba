// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "frontend/fft.h"
#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// Undoes the echoes on a continuous signal of which nothing is known but its constant envelope.
///
/// Block by block, taps half a symbol apart are fitted by least squares to their own output's
/// phase, over and over (Agee, ICASSP 1986). The output keeps the input's timing.
class ConstantModulusEqualiser
{
public:
    explicit ConstantModulusEqualiser(int sps);

    /// These append to \p out. After finish() a new stream begins.
    void push(const Sample* samples, size_t count, bool conjugate, SampleBuffer& out);
    void finish(SampleBuffer& out);

private:
    static constexpr int kSide = 16, kTaps = 2 * kSide + 1;
    using Equations = NormalEquations<2 * kTaps>; // real parts, then imaginary ones

    void equalise_block(int64_t count, SampleBuffer& out);
    void keep_signals_band(const Sample* samples);
    void adapt();
    Equations normal_equations(double ridge) const;
    double project_on_circle();
    void apply(const Sample* in, int spacing, size_t count, Sample* out) const;
    void flatten();

    int d_step;       // samples between taps
    int64_t d_block;  // samples
    int64_t d_margin; // that are read on each side of a block
    Welch d_welch;
    SpectralFilter d_filter;
    SpectralFilter::Response d_response;
    std::array<Sample, kTaps> d_taps{};
    SampleBuffer d_input;
    int64_t d_done = 0;
    std::vector<Sample> d_spare, d_band, d_wanted, d_out;
    std::vector<float> d_sorted;
};

} // namespace gr::pcpm
