// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "cpm/general_trellis.h"
#include "cpm/segment.h"

namespace gr::pcpm {

/// BCJR on probabilities over a GeneralTrellis. Windows of the input fill the vector lanes.
class GeneralDemodulator
{
public:
    /// Windows reach \p overlap symbols into their neighbours. \p gain is in nats per unit of
    /// correlation. It gives no posterior mean.
    void run(const GeneralTrellis& trellis, const CpmParams& params, const Segment& segment,
             const float* prior, float gain, int overlap, const SoftOutput& out);

private:
    AlignedVector<float> d_scratch;
    std::vector<Sample> d_spare;
    std::vector<float> d_prior;
};

} // namespace gr::pcpm
