// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/codeword_decoder.h"

namespace gr::pcpm {
namespace {

/// A pilot is replaced by its own waveform at this amplitude, which pins the trellis to its states.
/// On a clean channel a smaller one serves as well, and is quicker.
constexpr double kPinned = 16, kLeastPinned = 1.5;
constexpr size_t kMonitoredSymbols = 256;
/// A long burst's distant past says nothing more.
constexpr int kRememberedSymbols = 16000;
/// A pilot is there if its error is at most so many times the noise, plus this share of the signal.
constexpr double kPilotNoiseRatio = 2.5, kPilotDistortion = 0.02;
/// Of the preamble, what serves as the pilot before the header.
constexpr int kPreamblePilotSymbols = 16;
constexpr int kEchoTrainingSymbols = 3000;
/// A rough channel is never undone wholly, so the likeliest error's LLR is held below this.
constexpr double kMostRoughLlr = 20;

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

/// With a smaller share of its checks unsettled, a word needs another pass but no better track.
constexpr float kNearlySettled = 0.1f;

/// How a code word's decoding alternates with the demodulator.
class Schedule
{
public:
    Schedule(const Code& code, CodeFamily family, bool on_grid, bool rough)
        : iterative(code.iterations_per_pass() > 0),
          per_pass(iterative ? code.iterations_per_pass() : code.default_iterations() * 4 / 5),
          passes(iterative ? code.default_iterations() * 3 / (2 * per_pass) : 5),
          d_refines_at_once(iterative && rough && family != CodeFamily::header)
    {
        if (on_grid && passes > kMostGridPasses) {
            per_pass *= 3;
            passes = kMostGridPasses;
        }
    }

    /// Pilots alone serve well above the threshold. Near it, the demodulator's soft decisions, and
    /// through them the decoder's, refine the track: after passes 1, 2, 4, 8 and so on.
    bool refines_after(int pass) const
    {
        return pass + 1 < passes && (pass == 0 ? d_refines_at_once : (pass & (pass - 1)) == 0);
    }

    bool iterative;
    int per_pass, passes;

private:
    bool d_refines_at_once;
};

} // namespace

CodewordDecoder::CodewordDecoder(const Link& link)
    : d_format(link), d_codes(link.code()), d_loop(link.cpm()), d_tracker(link.cpm()),
      d_grid(link.cpm()), d_equaliser(link.cpm()), d_finder(link.cpm().sps()),
      d_sps(link.cpm().sps()), d_margin(d_equaliser.margin() / d_sps),
      d_lead_in(d_format.header_codeword().first * d_sps),
      d_header_state(d_format.lead_in_waveform(d_lead_in.data()))
{
}

void CodewordDecoder::list_pilots(const CodewordLayout& word)
{
    const int known = d_format.known_pilot_symbols();
    Sample* samples = grown(d_pilot_samples, size_t(word.runs + 1) * known * d_sps);
    d_pilots.clear();
    for (int run = 0; run <= word.runs; ++run, samples += known * d_sps) {
        const int end = word.run_first(run);
        if (run == 0 && word.family == CodeFamily::header) {
            const int first = end - kPreamblePilotSymbols;
            d_pilots.push_back({first, kPreamblePilotSymbols, &d_lead_in[first * d_sps]});
        } else {
            d_format.pilot_waveform(end, samples);
            d_pilots.push_back({end - known, known, samples});
        }
    }
}

PilotFit CodewordDecoder::follow_pilots(const SampleView& input, const CodewordLayout& word,
                                        Synchroniser& sync)
{
    list_pilots(word);
    PilotFit fit;
    for (int run = 1; run <= word.runs; ++run) {
        const double innovation = sync.follow(input, d_pilots[run]);
        fit.innovation += innovation / word.runs;
        fit.worst_innovation = std::max(fit.worst_innovation, innovation);
    }
    sync.track().forget(-INFINITY, word.first - kRememberedSymbols);
    sync.track().smooth();
    for (int run = 1; run <= word.runs; ++run)
        fit.last_seen = sync.calibrate(input, d_pilots[run]) <
                        kPilotNoiseRatio * sync.noise_var() + kPilotDistortion * double(d_sps);
    return fit;
}

DecodeStatus CodewordDecoder::decode_steady(const FilteredSamples& input,
                                            const CodewordLayout& word, Synchroniser& sync,
                                            uint8_t* bits, Burst* monitored)
{
    return decode({input, word, sync, Tracker::steady}, bits, monitored);
}

DecodeStatus CodewordDecoder::decode_agile(const FilteredSamples& input, const CodewordLayout& word,
                                           Synchroniser& sync, double walk, FrequencyTrend& trend,
                                           Effort effort, uint8_t* bits, Burst* monitored)
{
    if (d_effort.spent())
        return {};
    effort = d_effort.late() ? Effort::single_pass : effort;
    list_pilots(word);
    sync.track().forget(-INFINITY, word.first - kRememberedSymbols);
    if (effort == Effort::single_pass)
        d_tracker.track_once(input.equalised, sync, d_pilots, walk, trend);
    else
        d_tracker.track(input.equalised, sync, d_pilots, walk, trend);
    if (effort == Effort::quick && 3 * d_tracker.slipped_runs() > word.runs + 2)
        return {};
    return decode(
        {input, word, sync, Tracker::agile, effort, effort == Effort::full && d_grid.useful()},
        bits, monitored);
}

/// With \p margin more symbols at each end.
void CodewordDecoder::align(const Attempt& attempt, const SampleView& input, int margin,
                            std::vector<Sample>& out)
{
    const int first = attempt.word.first - margin;
    const int symbols = attempt.word.end() + margin - first;
    Sample* samples = grown(out, symbols * d_sps);
    if (attempt.tracker == Tracker::agile)
        d_tracker.align(input, attempt.sync, first, symbols, samples);
    else
        attempt.sync.align(input, first, symbols, samples);
}

void CodewordDecoder::load(const Attempt& attempt, double noise_var, bool repeatedly)
{
    const CodewordLayout& word = attempt.word;
    const bool rough = attempt.rough();
    if (rough)
        noise_var =
            std::max(noise_var, d_format.link().cpm().trellis().event_energy / kMostRoughLlr);
    const double quick = d_loop.demodulator().most_quick_amplitude({1, noise_var});
    const bool firmly = (rough && attempt.effort != Effort::single_pass) || quick < kLeastPinned;
    const auto pinned = float(firmly ? kPinned : std::min(quick, kPinned));
    d_unpinned.clear();
    for (int run = 1; run <= word.runs; ++run) {
        const ReferenceSegment& pilot = d_pilots[run];
        Sample* place = &d_aligned[(pilot.first - word.first) * d_sps];
        d_unpinned.insert(d_unpinned.end(), place, place + pilot.symbols * d_sps);
        std::transform(pilot.samples, pilot.samples + pilot.symbols * d_sps, place,
                       [pinned](Sample x) { return x * pinned; });
    }
    const int state = state_before(word, 0);
    d_loop.load(
        {d_aligned.data(), size_t(word.end() - word.first), {1, noise_var}, {state, word.first}},
        repeatedly);
}

void CodewordDecoder::unpin(const CodewordLayout& word)
{
    const size_t length = d_format.known_pilot_symbols() * d_sps;
    for (int run = 1; run <= word.runs; ++run)
        std::copy_n(&d_unpinned[(run - 1) * length], length,
                    &d_aligned[(d_pilots[run].first - word.first) * d_sps]);
}

/// Fits the echoes again, now to the data, and leaves the samples without them in d_aligned.
double CodewordDecoder::cancel_echoes(const Attempt& attempt)
{
    const int symbols = attempt.word.end() - attempt.word.first;
    const size_t count = symbols * d_sps;
    align(attempt, attempt.input.plain, int(d_margin), d_echoed);
    const Sample* received = d_echoed.data() + d_margin * d_sps;
    std::fill_n(mean() + count, d_margin * d_sps, Sample());
    const ReferenceSegment& before = d_pilots[0];
    std::fill(d_mean.data(), mean(), Sample());
    std::copy_n(before.samples, before.symbols * d_sps, mean() - before.symbols * d_sps);
    // A slip in the wander is undone by an error in the mean, but not in its echo. Together they
    // are the signal as it was.
    const bool agile = attempt.tracker == Tracker::agile;
    for (Sample* samples : {d_echoed.data(), d_mean.data()})
        if (agile)
            d_tracker.turn_by_wander(samples, attempt.word.first - int(d_margin),
                                     symbols + 2 * int(d_margin), 1);
    const double beyond = agile ? d_tracker.mean_frequency() : 0;
    const double carrier = (attempt.sync.frequency(attempt.word.first) + beyond) / double(d_sps);
    const Sample* sent = d_equaliser.through_front(mean(), count, attempt.input.front, carrier);
    d_fitted =
        d_finder.fit(received, sent, std::min(symbols - kMultipathSymbols, kEchoTrainingSymbols),
                     attempt.input.caution());
    const double noise_var =
        d_equaliser.cancel(received, mean(), sent, count, d_fitted, d_aligned.data());
    if (agile)
        d_tracker.turn_by_wander(d_aligned.data(), attempt.word.first, symbols, -1);
    return noise_var;
}

/// Improves the track from the posterior mean, and aligns anew. Returns the new noise variance.
double CodewordDecoder::refine(const Attempt& attempt, double noise_var)
{
    const CodewordLayout& word = attempt.word;
    unpin(word);
    const bool agile = attempt.tracker == Tracker::agile;
    if (agile)
        d_tracker.refine(d_aligned.data(), {word.first, word.end() - word.first, mean()});
    for (int run = 0; run < word.runs; ++run) {
        const int first = word.run_first(run);
        const size_t at = (first - word.first) * d_sps;
        const ReferenceSegment data{first, word.run_length(run), mean() + at};
        attempt.sync.track().forget(first, first + data.symbols);
        if (agile)
            attempt.sync.observe_timing(&d_aligned[at], data);
        else
            attempt.sync.observe(&d_aligned[at], data);
    }
    attempt.sync.track().smooth();

    if (attempt.input.distorted() && word.family != CodeFamily::header) {
        if (const double left = cancel_echoes(attempt); std::isfinite(left)) {
            if (agile)
                d_tracker.track_again(d_aligned.data(), left, d_pilots);
            return left;
        }
        d_fitted = {}; // huge samples have overflowed
    }
    align(attempt, attempt.input.equalised, 0, d_aligned);
    return noise_var;
}

/// Takes over the runs in which more than so many symbols may have been misread after a slip.
void CodewordDecoder::demodulate_on_grid(const CodewordLayout& word, bool distorted,
                                         double least_slipped)
{
    const size_t m = d_format.link().cpm().m();
    for (int run = 0; run < word.runs && !d_effort.late(); ++run) {
        if (d_tracker.slipped_symbols(run + 1) <= least_slipped)
            continue;
        const ReferenceSegment &before = d_pilots[run], &after = d_pilots[run + 1];
        const int first = word.run_first(run);
        const PhaseGridRun between{d_tracker.wandering(before.first),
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
        const size_t at = (first - word.first) * m;
        d_grid.demodulate(between, d_loop.priors() ? d_loop.priors() + at : nullptr,
                          d_loop.llr() + at);
    }
}

/// A symbol that is read at the wrong phase gives bits that are sure, and half of them wrong.
void CodewordDecoder::allow_for_slips(const CodewordLayout& word)
{
    constexpr float negligible = 1e-4f;
    const int m = d_format.link().cpm().m(), symbols = word.end() - word.first;
    const float* slip_probability = d_tracker.slip_probability(word.first);
    float* llr = d_loop.llr();
    for (int n = 0; n < symbols; ++n, llr += m) {
        if (slip_probability[n] <= negligible)
            continue;
        const float most = std::log(2 / std::min(kSlipCaution * slip_probability[n], 1.0f) - 1);
        for (int bit = 0; bit < m; ++bit)
            llr[bit] = std::clamp(llr[bit], -most, most);
    }
}

void CodewordDecoder::demodulate(const Attempt& attempt, int pass, bool with_mean)
{
    if (!attempt.on_grid) {
        d_loop.demodulate(with_mean ? mean() : nullptr);
        if (attempt.tracker == Tracker::agile && d_grid.slips_matter())
            allow_for_slips(attempt.word);
        return;
    }
    // After a slip the decoder's beliefs contradict the samples, and would spoil the mean.
    if (pass == 0 || with_mean)
        d_loop.demodulate_without_priors(with_mean ? mean() : nullptr);
    d_loop.gather_priors();
    demodulate_on_grid(attempt.word, attempt.input.distorted(),
                       pass == 0 ? kLeastSlippedSymbols : -1);
}

int CodewordDecoder::state_before(const CodewordLayout& word, int run) const
{
    return word.family == CodeFamily::header
               ? d_header_state
               : d_format.pilot_waveform(word.run_first(run), nullptr);
}

void CodewordDecoder::monitor(const CodewordLayout& word, Burst& burst) const
{
    const size_t symbols = std::min<size_t>(kMonitoredSymbols, word.run_length(0));
    burst.llr.assign(d_loop.code_llr(), d_loop.code_llr() + word.n);
    burst.aligned.assign(d_aligned.data(), d_aligned.data() + symbols * d_sps);
}

/// Demodulates without the decoder, and improves the samples from that. Returns as refine().
double CodewordDecoder::refine_blindly(const Attempt& attempt, double noise_var)
{
    load(attempt, noise_var, false);
    d_loop.demodulate_without_priors(mean());
    return refine(attempt, noise_var);
}

/// One pass. With echoes there are more, each a fresh start once they have been cancelled better.
void CodewordDecoder::decode_hastily(const Attempt& attempt, Burst* monitored)
{
    CodeBook::Entry& entry = d_codes[attempt.word];
    const Schedule schedule(*entry.code, attempt.word.family, false, false);
    double noise_var = d_tracker.noise_var();
    for (int round = 0;; ++round) {
        const bool last = round == kMostEarlyRounds || !attempt.input.distorted();
        d_loop.start(entry.decoder(), d_runs);
        if (!d_grid.slips_matter() ||
            d_tracker.slipped_symbols() <= kMostSlippedShare * attempt.word.data) {
            load(attempt, noise_var, false);
            demodulate(attempt, 0, false);
            const bool certain = d_loop.decode(schedule.per_pass) || d_loop.decode_while_gaining();
            if (monitored)
                monitor(attempt.word, *monitored);
            d_effort.note_pass();
            if (certain)
                return;
            unpin(attempt.word);
        }
        if (last || d_effort.late())
            return;
        noise_var = refine_blindly(attempt, noise_var);
    }
}

void CodewordDecoder::decode_in_passes(const Attempt& attempt, Burst* monitored)
{
    CodeBook::Entry& entry = d_codes[attempt.word];
    const bool agile = attempt.tracker == Tracker::agile;
    const bool rough = attempt.rough();
    const Schedule schedule(*entry.code, attempt.word.family, attempt.on_grid, rough);
    d_loop.start(entry.decoder(), d_runs);
    double noise_var = agile ? d_tracker.noise_var() : attempt.sync.noise_var();
    for (int round = 0; agile && attempt.input.distorted() && round < kMostEarlyRounds &&
                        d_tracker.slipped_runs() > kFewSlips;
         ++round)
        noise_var = refine_blindly(attempt, noise_var);
    load(attempt, noise_var, false);
    float unsettled = 1;
    for (int pass = 0; pass < schedule.passes; ++pass) {
        const bool refines =
            schedule.refines_after(pass) && (rough || pass > 2 || unsettled > kNearlySettled);
        demodulate(attempt, pass, refines);
        const bool certain = d_loop.decode(schedule.per_pass) || d_loop.decode_while_gaining();
        unsettled = entry.decoder().unsettled();
        if (monitored && pass == 0)
            monitor(attempt.word, *monitored);
        d_effort.note_pass();
        if (certain || d_effort.spent())
            break;
        if (refines) {
            noise_var = refine(attempt, noise_var);
            load(attempt, noise_var, !schedule.refines_after(pass + 1));
        }
    }
}

DecodeStatus CodewordDecoder::decode(const Attempt& attempt, uint8_t* bits, Burst* monitored)
{
    const CodewordLayout& word = attempt.word;
    const int m = d_format.link().cpm().m();
    d_runs.clear();
    for (int run = 0, left = word.n; run < word.runs; left -= d_runs[run++].count)
        d_runs.push_back(
            {(word.run_first(run) - word.first) * m, std::min(left, word.run_length(run) * m)});
    grown(d_mean, (word.end() - word.first + 2 * d_margin) * d_sps);
    align(attempt, attempt.input.equalised, 0, d_aligned);
    if (attempt.effort == Effort::single_pass)
        decode_hastily(attempt, monitored);
    else
        decode_in_passes(attempt, monitored);
    d_codes[word].decoder().read(bits, nullptr);
    return d_loop.status();
}

} // namespace gr::pcpm
