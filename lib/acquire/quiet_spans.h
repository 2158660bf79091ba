// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/noise_gate.h"
#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// Tells where no burst begins, for preambles that are too weak or short for a NoiseGate of their
/// own. It gates the 500 symbols that follow as well, which a burst would fill or outshine.
///
/// Range: bursts down to an Es/N0 of -3 dB.
class QuietSpans
{
public:
    /// A signal's power lies within \p core cycles a sample of 0.
    QuietSpans(int sps, double core);

    /// So far: all is quiet, but the samples do not reach far enough to tell.
    enum class Quiet { no, yes, so_far };
    /// In any doubt it says no.
    Quiet between(const SampleView& samples, int64_t first, int64_t end);
    void clear();

private:
    const Sample* spectrum_at(const SampleView& samples, int64_t first);

    ForwardFft d_fft;
    NoiseGate d_gate;
    int64_t d_quiet_from = 0, d_heard_until = 0; // samples
};

} // namespace gr::pcpm
