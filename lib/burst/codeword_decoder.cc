// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/codeword_decoder.h"
#include "estimate/gain_tracker.h"
#include "estimate/path_tracker.h"
#include "estimate/per_survivor_tracker.h"
#include "estimate/tap_tracker.h"
#include "link/trellis_choice.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr size_t kMonitoredSymbols = 256;
/// After a word, for the demodulator's filters to run into.
constexpr size_t kZeroSymbols = 16;
/// Of the preamble, what serves as the pilot before the header.
constexpr int kPreamblePilotSymbols = 16;
/// An impaired channel is never undone wholly, so the likeliest error's LLR is held below this.
constexpr double kMostImpairedLlr = 20;
/// Factors on the noise and the walk: what is left of echoes and neighbours harms more than noise.
constexpr double kDistortedCaution = 1.3;
/// The factor on the walk otherwise; too small a one harms more than too large a one.
constexpr double kWalkCaution = 1.1;
/// The first pass takes the grid only for runs in which more symbols may be misplaced.
constexpr double kLeastSlippedSymbols = 3;
/// On the probability of a slip, which its model understates.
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
/// With a smaller share, the information bits may be right already, and the CRC is tried.
constexpr float kWorthChecking = 0.02f;
/// On a steady carrier an LDPC code gains nothing from a better track before this pass. SC-CPM,
/// with one iteration a pass, has too few passes to wait.
constexpr int kLeastPassToRefine = 8, kLeastPassToRefineFlex = 4;
/// Passes without progress, after which a word is hopeless; far fewer if each had a better track.
constexpr int kPatience = 32, kPatienceWhileRefining = 3;

TurboSchedule schedule_for(const Code& code, Effort effort, bool distorted, bool on_grid)
{
    // A better estimate makes more iterations worth while: 1.5 times the code's usual number. The
    // SCCC does not say how many go in a pass, and gets 5 passes of 8.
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

/// The samples hold errors of the model as well as noise.
bool impaired(const TrackedWord& word) { return !word.coherent || word.input.distorted(); }

} // namespace

CodewordDecoder::CodewordDecoder(const BurstFormat& format, Equaliser& equaliser)
    : d_format(format), d_codes(format.link()),
      d_demodulator(format.link().cpm(), Demodulator::Likelihoods::rough),
      d_faithful(faithful_trellis(format.link().cpm())), d_grid(format.link().cpm()),
      d_sps(format.link().cpm().sps()), d_m(format.link().cpm().m()), d_margin(equaliser.margin())
{
    const Cpm& cpm = format.link().cpm();
    d_trackers = {std::make_unique<PilotTracker>(cpm.sps(), equaliser),
                  std::make_unique<PerSurvivorTracker>(cpm, equaliser),
                  std::make_unique<GainTracker>(cpm), std::make_unique<TapTracker>(cpm),
                  std::make_unique<PathTracker>(cpm)};
}

const std::vector<Pilot>& CodewordDecoder::begin(const CodewordLayout& layout)
{
    d_layout = layout;
    d_effort.begin_word();
    const bool header = layout.family == CodeFamily::header;
    const int known = d_format.known_pilot_symbols(), lead = header ? layout.first : 0;
    Sample* samples = grown(d_pilot_samples, (lead + size_t(layout.runs + 1) * known) * d_sps);
    d_pilots.clear();
    d_pilot_edges.clear();
    if (header) {
        const int first = lead - kPreamblePilotSymbols, state = d_format.lead_in_waveform(samples);
        d_pilots.push_back({{first, kPreamblePilotSymbols, samples + first * d_sps}, 0, state});
        samples += lead * d_sps;
    }
    for (int run = header; run <= layout.runs; ++run, samples += known * d_sps) {
        const int end = layout.run_first(run);
        d_pilots.push_back(
            {{end - known, known, samples},
             d_format.pilot_state(end),
             d_format.pilot_waveform(end, samples, run > 0 ? &d_pilot_edges : nullptr)});
    }
    const int m = int(d_m);
    d_runs.clear();
    for (int run = 0, left = layout.n; run < layout.runs; left -= d_runs[run++].count)
        d_runs.push_back({(layout.run_first(run) - layout.first) * m,
                          std::min(left, layout.run_length(run) * m)});
    return d_pilots;
}

SignalLevel CodewordDecoder::level_of(const TrackedWord& word) const
{
    const double least =
        impaired(word) ? d_demodulator.cpm().trellis().event_energy / kMostImpairedLlr : 0;
    return {1, std::max(word.noise_var, least)};
}

void CodewordDecoder::load(const TrackedWord& word, bool repeatedly)
{
    d_demodulator.load({word.aligned,
                        size_t(word.symbols()),
                        level_of(word),
                        {d_pilots[0].state_after, word.first()},
                        0,
                        0,
                        &d_pilot_edges,
                        kZeroSymbols},
                       repeatedly);
}

/// Demodulates over the trellis and a grid of phases together.
void CodewordDecoder::demodulate_on_grid(const TrackedWord& word, const float* slips,
                                         const TurboPass& pass)
{
    const bool distorted = word.input.distorted();
    for (size_t i = 1; i < d_pilots.size() && !d_effort.late(); ++i) {
        const Pilot &before = d_pilots[i - 1], &after = d_pilots[i];
        const int at = before.end() - word.first(), symbols = after.first - before.end();
        if (pass.number == 0 &&
            std::accumulate(slips + at, slips + at + symbols, 0.0) <= kLeastSlippedSymbols)
            continue;
        const PhaseGridRun run{word.detrended + (before.first - d_pilots[0].first) * d_sps,
                               before.samples,
                               after.samples,
                               before.symbols,
                               symbols,
                               after.symbols,
                               before.end(),
                               before.state_after,
                               after.state_before,
                               word.detrended_noise_var * (distorted ? kDistortedCaution : 1),
                               word.walk * (distorted ? kDistortedCaution : kWalkCaution)};
        d_grid.demodulate(run, pass.prior ? pass.prior + at * d_m : nullptr, pass.llr + at * d_m);
    }
}

void CodewordDecoder::demodulate(const TrackedWord& word, const float* slips, const TurboPass& pass,
                                 bool with_mean)
{
    // After a slip the decoder's beliefs contradict the samples, and would spoil the mean.
    if (!on_grid(word) || pass.number == 0 || with_mean)
        d_demodulator.run(on_grid(word) ? nullptr : pass.prior,
                          {pass.llr, with_mean ? word.mean : nullptr});
    if (on_grid(word))
        return demodulate_on_grid(word, slips, pass);
    // A symbol that is read at the wrong phase gives bits that are sure, and half of them wrong.
    // With a chance p of that, no LLR can exceed ln(2 / p - 1).
    for (int n = 0; slips && n < word.symbols(); ++n) {
        if (slips[n] <= 1e-4f)
            continue;
        const float most = std::log(2 / std::min(kSlipCaution * slips[n], 1.0f) - 1);
        for (size_t bit = n * d_m; bit < (n + 1) * d_m; ++bit)
            pass.llr[bit] = std::clamp(pass.llr[bit], -most, most);
    }
}

/// From the latest pass's mean, or \p blindly from a demodulation without the decoder.
void CodewordDecoder::refine(TrackedWord& word, Tracker& tracker, bool blindly)
{
    if (blindly) {
        d_demodulator.use(d_faithful);
        load(word, false);
        d_demodulator.run(nullptr, {grown(d_unused_llr, word.symbols() * d_m), word.mean});
    }
    tracker.refine(word);
    word.refined = true;
    tracker.correct(word);
}

DecodeStatus CodewordDecoder::iterate(TrackedWord& word, Tracker& tracker, uint8_t* bits,
                                      Burst* monitored, const Check& check)
{
    CodeBook::Entry& entry = d_codes[d_layout];
    TurboSchedule schedule =
        schedule_for(*entry.code, word.effort, word.input.distorted(), on_grid(word));
    if (tracker.refines_in_every_pass())
        schedule.patience = kPatienceWhileRefining;
    const bool single = word.effort == Effort::single_pass;
    // Pilots alone serve well above the threshold. Near it, the demodulator's soft decisions, and
    // through them the decoder's, refine the estimate: after passes 1, 2, 4, 8 and so on.
    const int per_pass = word.header() ? 0 : entry.code->iterations_per_pass();
    const bool at_once = per_pass > 0 && impaired(word);
    const bool refines_late = per_pass > 1 && !impaired(word);
    const bool flex = d_layout.family == CodeFamily::flex;
    // With this mapping the decoder's beliefs hardly help the demodulator, so one pass mostly does,
    // and the branch metrics are not worth keeping until a second has failed too.
    const bool one_pass = d_demodulator.cpm().params().mapping == "optimized" && !flex;
    const auto is_due = [&](int pass) {
        if (single || pass + 1 >= schedule.passes)
            return false;
        if (tracker.refines_in_every_pass())
            return true;
        // Few pilots leave more to learn, and each step learns only a part of it.
        if (flex && refines_late)
            return pass >= kLeastPassToRefineFlex;
        return (!refines_late || pass >= kLeastPassToRefine) &&
               (pass == 0 ? at_once : (pass & (pass - 1)) == 0);
    };
    const bool opens = per_pass > 1 && !single && !impaired(word) && word.channel.blanks.empty();
    if (opens && !d_opening) // not before, since a search tries many links' headers
        d_opening = opening_trellis(d_format.link());
    bool refines = false;

    const auto demodulate_pass = [&](const TurboPass& pass) {
        if (refines && pass.number >= kLeastPassForPriors &&
            tracker.track_again(word, pass.prior)) {
            tracker.correct(word);
            load(word, !is_due(pass.number));
        }
        const float* slips = differential() ? nullptr : tracker.slip_probability(word);
        if (single && slips &&
            std::reduce(slips, slips + word.symbols()) > kMostSlippedShare * d_layout.data)
            return false;
        refines = is_due(pass.number) && (impaired(word) || pass.number > 2 ||
                                          entry.decoder().unsettled() > kNearlySettled);
        d_demodulator.use(pass.stalled && !single ? closing_trellis(d_faithful, level_of(word))
                          : opens                 ? *d_opening
                                                  : d_faithful);
        demodulate(word, slips, pass, refines);
        d_effort.note_pass();
        if (monitored && !pass.prior) {
            const float* llr = d_loop.code_llr(pass.llr);
            const size_t shown = std::min<size_t>(kMonitoredSymbols, d_layout.run_length(0));
            monitored->llr.assign(llr, llr + d_layout.n);
            monitored->aligned.assign(word.aligned, word.aligned + shown * d_sps);
        }
        return true;
    };
    const auto holds = [&] {
        entry.decoder().read(bits, nullptr);
        return check();
    };
    if (check && !flex) // a CRC of 24 bits must see few wrong words
        schedule.holds = std::cref(holds);
    const auto reestimate = [&](int pass) {
        if (single ? d_effort.late() : d_effort.spent())
            return false;
        if (check && nearly_settled() && holds())
            return false;
        if (single || refines)
            refine(word, tracker, single);
        if (single || refines || (refines_late && one_pass && pass == 1))
            load(word, (refines_late && !flex) || (!single && !is_due(pass + 1)));
        return true;
    };
    load(word, refines_late && !one_pass);
    d_loop.lay_out(word.symbols() * d_m, 0, d_runs);
    const DecodeStatus status = d_loop.run(entry.decoder(), schedule, demodulate_pass, reestimate);
    entry.decoder().read(bits, nullptr);
    return status;
}

DecodeStatus CodewordDecoder::decode(TrackedWord& word, Tracker& tracker, uint8_t* bits,
                                     Burst* monitored, const Check& check)
{
    if (d_effort.late())
        word.effort = Effort::single_pass;
    word.aligned = grown(d_aligned, (word.symbols() + kZeroSymbols) * d_sps);
    std::fill_n(word.aligned + word.symbols() * d_sps, kZeroSymbols * d_sps, Sample());
    word.mean = grown(d_mean, word.symbols() * d_sps + 2 * d_margin) + d_margin;
    word.channel.residual.walk = std::max(word.channel.residual.walk, word.known.least_walk);
    if (!tracker.track(word))
        return {};
    tracker.correct(word);
    for (int round = 0; word.effort != Effort::single_pass && word.input.distorted() &&
                        round < kMostEarlyRounds && word.slipped_runs > kFewSlips;
         ++round)
        refine(word, tracker, true);
    return iterate(word, tracker, bits, monitored, check);
}

double CodewordDecoder::evidence_for(const SampleView& input, const ReferenceSegment& known,
                                     const ChannelEstimate& channel)
{
    const size_t symbols = known.symbols;
    Sample* aligned = grown(d_aligned, symbols * d_sps);
    align(input, channel, known.first, known.symbols, aligned);
    const SignalLevel level{1, channel.noise_var()};
    float* random = grown(d_evidence, symbols);
    d_demodulator.use(nullptr);
    d_demodulator.demodulate({aligned, symbols, level, {std::nullopt, known.first}}, nullptr,
                             {grown(d_unused_llr, symbols * d_m), nullptr, random});
    return d_demodulator.gain(level) *
               inner_product(aligned, known.samples, symbols * d_sps).real() -
           std::accumulate(random, random + symbols, 0.0);
}

bool CodewordDecoder::nearly_settled()
{
    return d_loop.certain() || d_codes[d_layout].decoder().unsettled() < kWorthChecking;
}

bool CodewordDecoder::last_pilot_seen(const TrackedWord& word) const
{
    // Its error may be 2.5 times the noise, plus a share of the signal for the model's errors.
    const double most = 2.5 * word.noise_var / double(d_sps) + (word.coherent ? 0.02 : 0.15);
    const Pilot& pilot = d_pilots.back();
    const Sample* aligned = word.aligned + (pilot.first - word.first()) * d_sps;
    double error = 0;
    for (size_t at = 0; at < pilot.symbols * d_sps; at += d_sps)
        error +=
            power_of(inner_product(aligned + at, pilot.samples + at, d_sps) / float(d_sps) - 1.f);
    return error < most * pilot.symbols;
}

} // namespace gr::pcpm
