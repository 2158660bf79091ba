// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/turbo_loop.h"

namespace gr::pcpm {

void TurboLoop::lay_out(size_t bits, size_t lead, const std::vector<BitRun>& runs)
{
    d_runs = &runs;
    d_bits = bits;
    d_lead = lead;
    grown(d_llr, bits);
    grown(d_code_llr, bits);
    d_prior.clear();
}

float* TurboLoop::priors_of(const Decoder& decoder)
{
    if (d_status.iterations == 0)
        return nullptr;
    d_prior.resize(d_bits);
    decoder.extrinsic(d_code_llr.data());
    const float* from = d_code_llr.data();
    for (const BitRun& run : *d_runs) {
        std::copy_n(from, run.count, &d_prior[d_lead + run.first]);
        from += run.count;
    }
    return d_prior.data();
}

const float* TurboLoop::code_llr(const float* llr)
{
    float* to = d_code_llr.data();
    for (const BitRun& run : *d_runs)
        to = std::copy_n(llr + run.first, run.count, to);
    return d_code_llr.data();
}

void TurboLoop::decode(Decoder& decoder, const TurboSchedule& schedule)
{
    // While checks settle at this pace, an iteration gains more for its time than a pass would.
    constexpr float most_left = 0.94;
    constexpr float nearly_done = 0.003f; // of the checks; the bits are then mostly right
    constexpr float least_progress = 0.97f;
    using Iterations = TurboSchedule::Iterations;
    decoder.load(code_llr(d_llr.data()), d_status.iterations == 0);
    // The passes are counted, so a word in trouble gets two more iterations in each.
    const bool more =
        d_stalled && schedule.iterations == Iterations::while_gaining && schedule.per_pass > 1;
    const int least = schedule.per_pass + (more ? 2 : 0);
    bool gaining = false;
    for (int i = 0; !d_certain && !d_held && (i < least || gaining) &&
                    d_status.iterations < schedule.most_iterations;
         ++i) {
        const float before = decoder.unsettled();
        const Decoder::Progress progress = decoder.iterate();
        d_status = {d_status.iterations + 1, progress == Decoder::Progress::consistent ||
                                                 progress == Decoder::Progress::certain};
        d_hopeless = progress == Decoder::Progress::hopeless;
        d_certain =
            progress == Decoder::Progress::certain && schedule.iterations != Iterations::all;
        d_held =
            !d_certain && schedule.holds && decoder.unsettled() < nearly_done && schedule.holds();
        gaining = schedule.iterations == Iterations::while_gaining &&
                  decoder.unsettled() < most_left * before;
    }
    // A decoder that does not count its checks gives 1, and is never idle.
    const float unsettled = decoder.unsettled();
    d_idle_passes =
        unsettled < 1 && unsettled > least_progress * d_least_unsettled ? d_idle_passes + 1 : 0;
    d_least_unsettled = d_idle_passes == 0 ? unsettled : d_least_unsettled;
}

} // namespace gr::pcpm
