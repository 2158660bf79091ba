// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/turbo_loop.h"
#include "fec/limits.h"

#include <algorithm>

namespace gr::pcpm {

DecodeStatus ReceiverLoop::receive(const Code& code, Decoder& decoder, const Segment& segment,
                                   const DecodeOptions& options)
{
    const int iterations = options.iterations.value_or(code.default_iterations());
    check_iterations(iterations);
    check_passes(code, options.passes);
    const int limit = iterations * options.passes;
    const int per_pass = code.iterations_per_pass() ? code.iterations_per_pass() : iterations;
    d_one_run[0].count = code.n();
    decoder.allow_iterations(per_pass);
    start(decoder, d_one_run);
    load(segment, per_pass < iterations);
    while (d_status.iterations < limit) {
        demodulate();
        if (decode(std::min(per_pass, limit - d_status.iterations), options.early_stop))
            break;
    }
    return d_status;
}

void ReceiverLoop::start(Decoder& decoder, const std::vector<BitRun>& runs)
{
    d_decoder = &decoder;
    d_runs = &runs;
    d_status = {};
    d_prior.clear();
}

void ReceiverLoop::load(const Segment& segment, bool repeatedly)
{
    const size_t m = d_demodulator.cpm().m();
    d_lead_bits = segment.lead * m;
    d_bits = segment.symbols * m;
    grown(d_llr, d_bits);
    grown(d_code_llr, d_bits);
    d_demodulator.load(segment, repeatedly);
}

void ReceiverLoop::gather_priors()
{
    if (d_status.iterations == 0)
        return;
    d_prior.resize(d_bits);
    d_decoder->extrinsic(d_code_llr.data());
    const float* from = d_code_llr.data();
    for (const BitRun& run : *d_runs) {
        std::copy_n(from, run.count, &d_prior[d_lead_bits + run.first]);
        from += run.count;
    }
}

void ReceiverLoop::demodulate(Sample* mean)
{
    gather_priors();
    d_demodulator.run(priors(), {d_llr.data(), mean});
}

bool ReceiverLoop::decode(int iterations, bool early_stop)
{
    float* to = d_code_llr.data();
    for (const BitRun& run : *d_runs)
        to = std::copy_n(&d_llr[run.first], run.count, to);
    d_decoder->load(d_code_llr.data(), d_status.iterations == 0);
    for (int i = 0; i < iterations; ++i)
        if (iterate() && early_stop)
            return true;
    return false;
}

bool ReceiverLoop::iterate()
{
    d_unsettled_before = d_decoder->unsettled();
    const Decoder::Progress progress = d_decoder->iterate();
    d_status = {d_status.iterations + 1, progress != Decoder::Progress::searching};
    return progress == Decoder::Progress::certain;
}

bool ReceiverLoop::decode_while_gaining()
{
    // A pass of the demodulator costs as much as 10 to 40 iterations.
    constexpr float most_left = 0.94f;
    while (d_decoder->unsettled() < most_left * d_unsettled_before)
        if (iterate())
            return true;
    return false;
}

} // namespace gr::pcpm
