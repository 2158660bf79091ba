// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/noise_estimate.h"

namespace gr::pcpm {

/// An edge of the modulation's trellis that was surely taken, whatever the samples say.
struct KnownEdge {
    int symbol; ///< as the modulator counts
    int edge;
};

/// Samples to demodulate. The first `lead` and last `trail` symbols are context only.
struct Segment {
    const Sample* samples = nullptr;
    size_t symbols = 0;
    SignalLevel level;
    TrellisOrigin origin; ///< its state counts only when lead is 0
    size_t lead = 0;
    size_t trail = 0;
    const std::vector<KnownEdge>* known =
        nullptr;      ///< optional, of a plain scheme; by rising symbol
    size_t zeros = 0; ///< symbols of them that follow the samples, which spares a padded copy
};

/// Where a sweep writes, from the first symbol after the lead.
struct SoftOutput {
    float* llr = nullptr;   ///< per bit, extrinsic
    Sample* mean = nullptr; ///< optional: the transmitted samples' posterior mean
    float* evidence =
        nullptr;            ///< optional, per symbol: ln mean over paths of exp(gain * correlation)
    float* edges = nullptr; ///< optional, per symbol and edge that is walked: its probability
};

} // namespace gr::pcpm
