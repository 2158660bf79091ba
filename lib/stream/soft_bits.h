// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

#include <functional>

namespace gr::pcpm {

/// No LLR is larger.
inline constexpr float kSurestLlr = 40;

/// Consecutive symbols of other people's signal, and what was measured on them.
struct SoftBits {
    const float* llr = nullptr; ///< m for each symbol
    size_t symbols = 0;
    /// Where the first symbol's frequency pulse is centred, less half a symbol.
    double sample = 0;
    double period = 0;    ///< samples from one symbol to the next
    bool signal = false;  ///< else there is none, and the LLRs are 0 or nearly so
    bool fresh = false;   ///< the signal was found anew
    double frequency = 0; ///< cycles per symbol
    double index = 0;     ///< 0 if it cannot be told
    double esn0_db = 0;
    /// If the receiver is coherent: the samples as Demodulator takes them, at amplitude 1 and with
    /// this origin, so that a decoder can ask again.
    const Sample* aligned = nullptr;
    int64_t origin = 0;
};

/// Finds a signal in a stream, follows it, and reports its bits. Reports may overlap or leave gaps.
class BlindDemodulator
{
public:
    using Handler = std::function<void(const SoftBits&)>;

    virtual ~BlindDemodulator() = default;
    /// Does all that these samples allow. \p final: there will be no more.
    virtual void advance(const SampleView& input, bool final, const Handler& handler) = 0;
    virtual void restart() = 0;
    /// It will neither read nor report anything before this sample.
    virtual int64_t oldest_sample() const = 0;
};

} // namespace gr::pcpm
