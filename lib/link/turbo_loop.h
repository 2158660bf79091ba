// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/code.h>

#include <functional>

namespace gr::pcpm {

/// Consecutive code bits among the bits that a demodulator gives.
struct BitRun {
    int first, count;
};

struct TurboSchedule {
    /// When the decoder hands back to the demodulator.
    enum class Iterations { all, until_certain, while_gaining };

    int passes = 1;   ///< of the demodulator
    int per_pass = 1; ///< the decoder's iterations; with while_gaining, the least
    Iterations iterations = Iterations::until_certain;
    int most_iterations = INT32_MAX;
    bool with_priors = true;  ///< else each pass starts the code word anew
    int patience = INT32_MAX; ///< passes that may go by without settling more checks
    /// Optional: whether the information bits are right already. The last few checks can take
    /// several iterations, and mostly hold none of them.
    std::function<bool()> holds = nullptr;
};

/// What a pass of the demodulator gets, and gives.
struct TurboPass {
    int number;
    float* prior; ///< what the decoder has learnt, for all the bits; null if nothing
    float* llr;   ///< to fill with extrinsic values, for the bits after the lead
    bool stalled; ///< the decoder needs the best values that can be had, from this pass on
};

/// The turbo loop of every receiver: a demodulator and a decoder exchange soft values in turn.
class TurboLoop
{
public:
    /// The demodulator sees so many \p bits, of which it gives all but the \p lead. \p runs count
    /// from the lead's end, and must outlive the decoding.
    void lay_out(size_t bits, size_t lead, const std::vector<BitRun>& runs);

    /// \p demodulate takes a TurboPass, and returns false if its result is not worth decoding.
    /// Between two passes \p reestimate gets the number of the first. It may improve the samples,
    /// and returns false to give up.
    template <class Demodulate, class Reestimate>
    DecodeStatus run(Decoder& decoder, const TurboSchedule& schedule, const Demodulate& demodulate,
                     const Reestimate& reestimate)
    {
        d_status = {};
        d_stalled = d_certain = d_hopeless = d_held = false;
        d_least_unsettled = 1, d_idle_passes = 0;
        for (int pass = 0;; ++pass) {
            if (!schedule.with_priors)
                d_status = {};
            d_stalled |= d_idle_passes >= kStalledPasses || pass >= schedule.passes / 4 ||
                         d_status.iterations >= schedule.most_iterations / 4;
            if (demodulate(TurboPass{pass, priors_of(decoder), d_llr.data(), d_stalled}))
                decode(decoder, schedule);
            if (d_certain || d_hopeless || d_held || pass + 1 >= schedule.passes ||
                d_idle_passes >= schedule.patience ||
                d_status.iterations >= schedule.most_iterations || !reestimate(pass))
                return d_status;
        }
    }

    /// The decoder has stopped early, because it is sure.
    bool certain() const { return d_certain; }
    /// The code bits among the demodulator's \p llr. Valid until the next pass.
    const float* code_llr(const float* llr);

private:
    static constexpr int kStalledPasses = 2;

    float* priors_of(const Decoder& decoder);
    void decode(Decoder& decoder, const TurboSchedule& schedule);

    const std::vector<BitRun>* d_runs = nullptr;
    size_t d_bits = 0, d_lead = 0;
    DecodeStatus d_status;
    bool d_stalled = false, d_certain = false, d_hopeless = false, d_held = false;
    float d_least_unsettled = 1;
    int d_idle_passes = 0;
    std::vector<float> d_llr, d_prior, d_code_llr;
};

} // namespace gr::pcpm
