// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/noise_estimate.h"

namespace gr::pcpm {

/// Samples to demodulate. The first `lead` and last `trail` symbols are context only.
struct Segment {
    const Sample* samples = nullptr;
    size_t symbols = 0;
    SignalLevel level;
    TrellisOrigin origin; ///< its state counts only when lead is 0
    size_t lead = 0;
    size_t trail = 0;
};

/// Where a sweep writes, from the first symbol after the lead.
struct SoftOutput {
    float* llr = nullptr;   ///< per bit, extrinsic
    Sample* mean = nullptr; ///< optional: the transmitted samples' posterior mean
    float* evidence =
        nullptr; ///< optional, per symbol: ln mean over paths of exp(gain * correlation)
};

} // namespace gr::pcpm
