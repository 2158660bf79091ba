// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// Consecutive code bits among a segment's bits, counted from the end of its lead.
struct BitRun {
    int first, count;
};

/// Passes soft values between the demodulator and a decoder, for every kind of link.
class ReceiverLoop
{
public:
    explicit ReceiverLoop(const Cpm& cpm) : d_demodulator(cpm, Demodulator::Likelihoods::rough) {}

    /// Decodes a code word that begins after the segment's lead, on the code's own schedule.
    DecodeStatus receive(const Code& code, Decoder& decoder, const Segment& segment,
                         const DecodeOptions& options);

    // The steps of receive(), for a caller that improves the samples between passes.

    /// Starts a code word. \p runs must outlive it.
    void start(Decoder& decoder, const std::vector<BitRun>& runs);
    /// The samples for the passes that follow; \p repeatedly if there will likely be several.
    void load(const Segment& segment, bool repeatedly);
    /// One pass of the demodulator, with what the decoder has learnt. \p mean is optional.
    void demodulate(Sample* mean = nullptr);
    /// The two halves of that, for a caller with a second demodulator.
    void gather_priors();
    void demodulate_without_priors(Sample* mean)
    {
        d_demodulator.run(nullptr, {d_llr.data(), mean});
    }
    /// By the segment's bits: what that pass was given, or null, and what it gave. A better
    /// demodulator may overwrite some of the latter.
    const float* priors() const { return d_status.iterations > 0 ? d_prior.data() : nullptr; }
    float* llr() { return d_llr.data(); }
    /// Iterates on the latest pass; true if the decoder is certain.
    bool decode(int iterations, bool early_stop = true);

    /// Goes on while each iteration gains more than its cost in passes would; true as for decode().
    bool decode_while_gaining();

    const DecodeStatus& status() const { return d_status; }
    /// What the latest decode() gave the decoder.
    const float* code_llr() const { return d_code_llr.data(); }
    const Demodulator& demodulator() const { return d_demodulator; }

private:
    bool iterate();

    Demodulator d_demodulator;
    Decoder* d_decoder = nullptr;
    const std::vector<BitRun>* d_runs = nullptr;
    std::vector<BitRun> d_one_run{{0, 0}};
    size_t d_lead_bits = 0, d_bits = 0;
    float d_unsettled_before = 1; // the latest iteration
    DecodeStatus d_status;
    std::vector<float> d_llr, d_prior, d_code_llr;
};

} // namespace gr::pcpm
