// SPDX-License-Identifier: GPL-3.0-or-later
// CodewordDecoder's stage decode.
#include "burst/codeword_decoder.h"

namespace gr::pcpm {
namespace {

/// A pilot is replaced by its own waveform at this amplitude, which pins the trellis to its states.
/// On a clean channel a smaller one serves as well, and is quicker.
constexpr double kPinned = 16, kLeastPinned = 1.5;
constexpr size_t kMonitoredSymbols = 256;
/// An impaired channel is never undone wholly, so the likeliest error's LLR is held below this.
constexpr double kMostImpairedLlr = 20;

/// What is left of echoes and neighbours is neither white nor Gaussian, and counts for more.
constexpr double kDistortedCaution = 1.3;
/// Too small a walk harms more than too large a one.
constexpr double kWalkCaution = 1.1;
constexpr double kLeastSlippedSymbols = 3; // symbols
/// Slips are placed less surely than their model says.
constexpr float kSlipCaution = 1.5f;
/// Without the grid, a word is not tried with a larger share of its symbols misplaced.
constexpr double kMostSlippedShare = 0.2;

/// On the grid a pass costs more than many iterations, so there are fewer and longer ones.
constexpr int kMostGridPasses = 10;
/// Rounds of cancelling before the first pass, while the phase slips in more than so many runs.
constexpr int kMostEarlyRounds = 3, kFewSlips = 2;

/// The trackers of fades look again from this pass on; earlier priors mislead them.
constexpr int kLeastPassForPriors = 2;

/// With a smaller share of its checks unsettled, a word needs another pass but no better track.
constexpr float kNearlySettled = 0.1f;

constexpr float kWorthChecking = 0.02f; // the CRC, likewise
/// On a steady carrier an LDPC code gains nothing from a better track before this pass. SC-CPM,
/// with one iteration a pass, has too few passes to wait.
constexpr int kLeastPassToRefine = 8;
/// Passes without progress, after which a word is hopeless.
constexpr int kPatience = 32;

TurboSchedule schedule_for(const Code& code, Effort effort, bool distorted, bool on_grid)
{
    // Refined estimates are worth half as many iterations again, or for the SCCC 5 passes of 8.
    const int usual = code.default_iterations(), own = code.iterations_per_pass();
    TurboSchedule schedule{own ? usual * 3 / (2 * own) : 5, own ? own : usual * 4 / 5,
                           TurboSchedule::Iterations::while_gaining};
    schedule.patience = kPatience;
    if (effort == Effort::single_pass) { // or a fresh start each time echoes are cancelled better
        schedule.passes = distorted ? 1 + kMostEarlyRounds : 1;
        schedule.with_priors = false;
    } else if (on_grid && schedule.passes > kMostGridPasses) {
        schedule.per_pass *= 3;
        schedule.passes = kMostGridPasses;
    }
    return schedule;
}

} // namespace

CodewordDecoder::CodewordDecoder(const Link& link)
    : d_format(link), d_codes(link.code()), d_tracker(link.cpm()), d_gain_tracker(link.cpm()),
      d_tap_tracker(link.cpm()), d_rake(link.cpm()), d_multipath(link.cpm().sps()),
      d_equaliser(link.cpm()), d_demodulator(link.cpm(), Demodulator::Likelihoods::rough),
      d_grid(link.cpm()), d_sps(link.cpm().sps()), d_margin(d_equaliser.margin() / d_sps),
      d_lead_in(d_format.header_codeword().first * d_sps),
      d_header_state(d_format.lead_in_waveform(d_lead_in.data()))
{
}

int CodewordDecoder::state_before(const CodewordLayout& word, int run) const
{
    return word.family == CodeFamily::header
               ? d_header_state
               : d_format.pilot_waveform(word.run_first(run), nullptr);
}

void CodewordDecoder::load(const Job& job, bool repeatedly)
{
    const CodewordLayout& word = job.word;
    const double least =
        job.impaired() ? d_demodulator.cpm().trellis().event_energy / kMostImpairedLlr : 0;
    const SignalLevel level{1, std::max(job.noise_var, least)};
    const double quick = d_demodulator.most_quick_amplitude(level);
    const bool firmly =
        (job.impaired() && job.effort != Effort::single_pass) || quick < kLeastPinned;
    const auto pinned = float(firmly ? kPinned : std::min(quick, kPinned));
    d_unpinned.clear();
    for (int run = 1; run <= word.runs; ++run) {
        const ReferenceSegment& pilot = d_pilots[run];
        Sample* place = &d_aligned[(pilot.first - word.first) * d_sps];
        d_unpinned.insert(d_unpinned.end(), place, place + pilot.symbols * d_sps);
        std::transform(pilot.samples, pilot.samples + pilot.symbols * d_sps, place,
                       [pinned](Sample x) { return x * pinned; });
    }
    d_demodulator.load({d_aligned.data(),
                        size_t(word.end() - word.first),
                        level,
                        {state_before(word, 0), word.first}},
                       repeatedly);
}

void CodewordDecoder::unpin(const CodewordLayout& word)
{
    const size_t length = d_format.known_pilot_symbols() * d_sps;
    for (int run = 1; run <= word.runs; ++run)
        std::copy_n(&d_unpinned[(run - 1) * length], length,
                    &d_aligned[(d_pilots[run].first - word.first) * d_sps]);
}

/// Demodulates over the trellis and a grid of phases together. The first pass does so only for the
/// runs in which a slip may have been misplaced.
void CodewordDecoder::demodulate_on_grid(const Job& job, const TurboPass& pass)
{
    const CodewordLayout& word = job.word;
    const bool distorted = job.input.distorted();
    for (int run = 0; run < word.runs && !d_effort.late(); ++run) {
        if (pass.number == 0 && d_tracker.slipped_symbols(run + 1) <= kLeastSlippedSymbols)
            continue;
        const ReferenceSegment &before = d_pilots[run], &after = d_pilots[run + 1];
        const int first = word.run_first(run);
        const PhaseGridRun between{d_tracker.detrended(before.first),
                                   before.samples,
                                   after.samples,
                                   before.symbols,
                                   after.first - first,
                                   after.symbols,
                                   first,
                                   state_before(word, run),
                                   d_format.pilot_state(word.run_first(run + 1)),
                                   d_tracker.noise_var() * (distorted ? kDistortedCaution : 1),
                                   d_tracker.walk() *
                                       (distorted ? kDistortedCaution : kWalkCaution)};
        const size_t at = size_t(first - word.first) * d_demodulator.cpm().m();
        d_grid.demodulate(between, pass.prior ? pass.prior + at : nullptr, pass.llr + at);
    }
}

/// A symbol that is read at the wrong phase gives bits that are sure, and half of them wrong. With
/// a chance p of that, no LLR can exceed ln(2 / p - 1).
void CodewordDecoder::allow_for_slips(const CodewordLayout& word, const float* chance,
                                      float* llr) const
{
    constexpr float negligible = 1e-4f;
    const int m = d_demodulator.cpm().m(), symbols = word.end() - word.first;
    for (int n = 0; n < symbols; ++n, llr += m) {
        if (chance[n] <= negligible)
            continue;
        const float most = std::log(2 / std::min(kSlipCaution * chance[n], 1.0f) - 1);
        for (int bit = 0; bit < m; ++bit)
            llr[bit] = std::clamp(llr[bit], -most, most);
    }
}

void CodewordDecoder::demodulate(const Job& job, const TurboPass& pass, bool with_mean)
{
    // After a slip the decoder's beliefs contradict the samples, and would spoil the mean.
    if (!job.on_grid || pass.number == 0 || with_mean)
        d_demodulator.run(job.on_grid ? nullptr : pass.prior,
                          {pass.llr, with_mean ? mean() : nullptr});
    if (job.on_grid)
        demodulate_on_grid(job, pass);
    else if (job.per_survivor() && d_grid.slips_matter())
        allow_for_slips(job.word, d_tracker.slip_probability(job.word.first), pass.llr);
    else if (job.tracker == Tracker::gain && d_grid.slips_matter())
        allow_for_slips(job.word, d_gain_tracker.slip_probability(job.word.first), pass.llr);
}

DecodeStatus CodewordDecoder::iterate(Job& job, Burst* monitored)
{
    CodeBook::Entry& entry = d_codes[job.word];
    const TurboSchedule schedule =
        schedule_for(*entry.code, job.effort, job.input.distorted(), job.on_grid);
    const bool single = job.effort == Effort::single_pass;
    // Pilots alone serve well above the threshold. Near it, the demodulator's soft decisions, and
    // through them the decoder's, refine the estimate: after passes 1, 2, 4, 8 and so on.
    const bool at_once = entry.code->iterations_per_pass() && job.impaired() &&
                         job.word.family != CodeFamily::header;
    const bool refines_late = entry.code->iterations_per_pass() > 1 && !job.impaired() &&
                              job.word.family != CodeFamily::header;
    const bool flat = d_demodulator.cpm().params().mapping == "optimized"; // its EXIT curve
    const auto is_due = [&](int pass) {
        return !single && pass + 1 < schedule.passes &&
               (!refines_late || pass >= kLeastPassToRefine) &&
               (pass == 0 ? at_once : (pass & (pass - 1)) == 0);
    };
    bool refines = false;

    const auto demodulate_pass = [&](const TurboPass& pass) {
        if (single && d_grid.slips_matter() &&
            d_tracker.slipped_symbols() > kMostSlippedShare * job.word.data)
            return false;
        if ((job.tracker == Tracker::gain || job.tracker == Tracker::taps) && refines &&
            pass.number >= kLeastPassForPriors) {
            track_again(job, pass.prior);
            load(job, !is_due(pass.number));
        }
        refines = is_due(pass.number) && (job.impaired() || pass.number > 2 ||
                                          entry.decoder().unsettled() > kNearlySettled);
        demodulate(job, pass, refines);
        d_effort.note_pass();
        if (monitored && !pass.prior) {
            const float* llr = d_loop.code_llr(pass.llr);
            monitored->llr.assign(llr, llr + job.word.n);
            monitored->aligned.assign(
                d_aligned.data(),
                d_aligned.data() +
                    std::min<size_t>(kMonitoredSymbols, job.word.run_length(0)) * d_sps);
        }
        return true;
    };
    const auto reestimate = [&](int pass) {
        if (single ? d_effort.late() : d_effort.spent())
            return false;
        // The last few checks can take several passes, and mostly hold no information bit.
        if (job.check && entry.decoder().unsettled() < kWorthChecking) {
            entry.decoder().read(job.bits, nullptr);
            if (job.check())
                return false;
        }
        if (single) {
            unpin(job.word);
            refine_blindly(job);
        } else if (refines) {
            refine(job);
        }
        if (single || refines || (refines_late && flat && pass == 1))
            load(job, refines_late || (!single && !is_due(pass + 1)));
        return true;
    };
    load(job, refines_late && !flat);
    return d_loop.run(entry.decoder(), schedule, demodulate_pass, reestimate);
}

DecodeStatus CodewordDecoder::decode(const FilteredSamples& input, const CodewordLayout& word,
                                     Tracker tracker, Effort effort, ChannelEstimate& channel,
                                     uint8_t* bits, Burst* monitored, const Check& check)
{
    const bool per_survivor = tracker == Tracker::per_survivor;
    effort = per_survivor && d_effort.late() ? Effort::single_pass : effort;
    Job job{input,   word,   channel,
            tracker, effort, per_survivor && effort == Effort::full && d_grid.useful(),
            0,       bits,   check};
    d_index_error.reset();
    d_fitted.reset();
    if (per_survivor && !track(job))
        return {};
    if (tracker == Tracker::gain)
        track_gain(job);
    if (tracker == Tracker::taps)
        track_taps(job);
    grown(d_mean, (word.end() - word.first + 2 * d_margin) * d_sps);
    correct(job);

    const bool thorough = per_survivor && effort != Effort::single_pass;
    for (int round = 0; thorough && input.distorted() && round < kMostEarlyRounds &&
                        d_tracker.slipped_runs() > kFewSlips;
         ++round)
        refine_blindly(job);

    const int m = d_demodulator.cpm().m();
    d_runs.clear();
    for (int run = 0, left = word.n; run < word.runs; left -= d_runs[run++].count)
        d_runs.push_back(
            {(word.run_first(run) - word.first) * m, std::min(left, word.run_length(run) * m)});
    d_loop.lay_out(size_t(word.end() - word.first) * m, 0, d_runs);
    const DecodeStatus status = iterate(job, monitored);
    d_codes[word].decoder().read(bits, nullptr);
    if (tracker == Tracker::gain) // for the next word
        channel.levels.assign(d_gain_tracker.mean_level());
    channel.latest_waveform.clear();
    if (tracker == Tracker::taps)
        d_tap_tracker.hand_on(channel);
    if (thorough && word.runs > 1)
        d_index_error = d_tracker.index_error();
    return status;
}

} // namespace gr::pcpm
