// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_receiver.h"
#include "fec/limits.h"
#include "link/trellis_choice.h"

namespace gr::pcpm {

FrameReceiver::FrameReceiver(const Link& link, bool steady)
    : d_code(link.code()), d_demodulator(link.cpm(), Demodulator::Likelihoods::rough),
      d_decoder(d_code->make_decoder()), d_runs{{0, d_code->n()}}
{
    if (d_code->k() < d_code->n()) { // uncoded errors are the rare ones, which no trial sees
        d_faithful = faithful_trellis(link.cpm());
        d_opening = steady ? opening_trellis(link) : d_faithful;
    }
}

DecodeStatus FrameReceiver::receive(const Segment& segment, const DecodeOptions& options,
                                    uint8_t* bits, float* llr)
{
    const int iterations = options.iterations.value_or(d_code->default_iterations());
    check_iterations(iterations);
    check_passes(*d_code, options.passes);
    const int per_pass = d_code->iterations_per_pass() ? d_code->iterations_per_pass() : iterations;
    using Iterations = TurboSchedule::Iterations;
    const auto until = !options.early_stop                     ? Iterations::all
                       : per_pass > 1 && per_pass < iterations ? Iterations::while_gaining
                                                               : Iterations::until_certain;

    const size_t m = d_demodulator.cpm().m();
    d_decoder->allow_iterations(per_pass);
    d_demodulator.load(segment, per_pass < iterations);
    d_loop.lay_out(segment.symbols * m, segment.lead * m, d_runs);
    const auto decode = [&](const auto& opening, const auto& closing) {
        return d_loop.run(
            *d_decoder, {INT32_MAX, per_pass, until, iterations * options.passes},
            [&](const TurboPass& pass) {
                d_demodulator.use(pass.stalled ? closing : opening);
                d_demodulator.run(pass.prior, {pass.llr});
                return true;
            },
            [](int) { return true; });
    };
    // The opening trellis costs iterations, which a lowered limit cannot spare.
    const auto closing = closing_trellis(d_faithful, segment.level);
    DecodeStatus status =
        decode(iterations < d_code->default_iterations() ? d_faithful : d_opening, closing);
    if (!status.converged && closing != d_faithful &&
        per_pass >= iterations) // its only pass had not that
        status = decode(closing, closing);
    d_decoder->read(bits, llr);
    return status;
}

LinkStreamReceiver::LinkStreamReceiver(Link link) : d_link(std::move(link)), d_frames(d_link) {}

DecodeStatus LinkStreamReceiver::receive(const Sample* frame, std::optional<double> noise_var,
                                         const DecodeOptions& options, uint8_t* bits)
{
    const int64_t lead = std::min<int64_t>(d_symbols_done, d_frames.overlap());
    d_samples.erase(d_samples.begin(), d_samples.end() - lead * d_link.cpm().sps());
    d_samples.insert(d_samples.end(), frame, frame + d_link.samples());
    const Segment segment{d_samples.data(),
                          size_t(lead + d_link.symbols()),
                          level_of(d_link.cpm(), frame, d_link.samples(), noise_var),
                          {0, d_symbols_done - lead},
                          size_t(lead)};
    d_symbols_done += d_link.symbols();
    return d_frames.receive(segment, options, bits, nullptr);
}

} // namespace gr::pcpm
