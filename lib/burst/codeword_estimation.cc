// SPDX-License-Identifier: GPL-3.0-or-later
// CodewordDecoder's stages estimate and correct.
#include "burst/codeword_decoder.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

/// A long burst's distant past says nothing more.
constexpr int kRememberedSymbols = 16000;
/// A pilot is there if its error is at most so many times the noise, plus this share of the signal.
constexpr double kPilotNoiseRatio = 2.5, kPilotDistortion = 0.02;
/// Of the preamble, what serves as the pilot before the header.
constexpr int kPreamblePilotSymbols = 16;
/// Of up to 100 pilots, the largest and the smallest lie some 5 deviations apart by chance.
constexpr double kFadeShare = 0.15, kFadeDeviations = 5;
/// The taps' errors then add 12 / 3,000 to the noise, or 0.02 dB.
constexpr int kTrainingSymbols = 3000;

} // namespace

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
                                        ChannelEstimate& channel)
{
    list_pilots(word);
    PilotFit fit;
    for (int run = 1; run <= word.runs; ++run) {
        const double innovation = d_sync.follow(input, d_pilots[run], channel);
        fit.innovation += innovation / word.runs;
        fit.worst_innovation = std::max(fit.worst_innovation, innovation);
    }
    channel.sync.forget(-INFINITY, word.first - kRememberedSymbols);
    channel.sync.smooth();
    for (int run = 1; run <= word.runs; ++run) {
        const double error = d_sync.levels().add(input, d_pilots[run], channel);
        d_last_pilot_seen =
            error < kPilotNoiseRatio * channel.noise_var() + kPilotDistortion * double(d_sps);
    }
    return fit;
}

/// The header stays. It alone gives the carrier that the residual is counted from.
void CodewordDecoder::forget_timing(const Job& job) const
{
    job.channel.sync.forget(d_format.header_codeword().end(), job.word.first - kRememberedSymbols);
}

/// By the per-survivor tracker. False if the job's effort does not cover so many slips.
bool CodewordDecoder::track(const Job& job)
{
    using Looks = PerSurvivorTracker::Looks;
    const bool once = job.effort == Effort::single_pass;
    list_pilots(job.word);
    forget_timing(job);
    d_tracker.track(job.input.equalised, d_pilots, once ? Looks::one : Looks::two, job.channel);
    d_last_pilot_seen = d_tracker.last_pilot_seen();
    return job.effort != Effort::quick || 3 * d_tracker.slipped_runs() <= job.word.runs + 2;
}

void CodewordDecoder::list_pilots_with_states(const CodewordLayout& word)
{
    list_pilots(word);
    d_pinned_pilots.clear();
    for (int run = 0; run <= word.runs; ++run)
        d_pinned_pilots.push_back({d_pilots[run],
                                   run > 0 ? d_format.pilot_state(word.run_first(run)) : 0,
                                   state_before(word, run)});
}

void CodewordDecoder::track_gain(const Job& job)
{
    const CodewordLayout& word = job.word;
    list_pilots_with_states(word);
    forget_timing(job);
    d_gain_tracker.track(job.input.equalised, d_pinned_pilots,
                         job.channel.fading || word.family == CodeFamily::header, job.channel);
    d_last_pilot_seen = d_gain_tracker.last_pilot_seen();
}

void CodewordDecoder::track_taps(const Job& job)
{
    list_pilots_with_states(job.word);
    if (job.word.family != CodeFamily::header) {
        // Paths that fade move the header's timing and phase, as no clock or Doppler rate does.
        SyncFilter::State steady = job.channel.sync.at(job.word.first);
        steady[SyncFilter::kClock] = steady[SyncFilter::kDoppler] = 0;
        job.channel.sync.reset(job.word.first, steady);
    }
    job.channel.levels.assign({1, job.channel.noise_var()});
    d_tap_tracker.track(job.input.plain, d_pinned_pilots, job.channel);
    d_last_pilot_seen = false; // it does not look
}

/// Follows the fades anew, guided by the decoder's \p priors, and corrects for them.
void CodewordDecoder::track_again(Job& job, const float* priors)
{
    if (job.tracker == Tracker::gain)
        d_gain_tracker.track_again(job.input.equalised, d_pinned_pilots, priors, job.channel);
    else
        d_tap_tracker.track(job.input.plain, d_pinned_pilots, job.channel, priors);
    correct(job);
}

/// Leaves the word in d_aligned, as the demodulator expects it.
void CodewordDecoder::correct(Job& job)
{
    if (job.tracker == Tracker::taps) {
        const Rake::Word word = d_tap_tracker.word();
        job.noise_var = d_rake.combine(word, grown(d_aligned, word.symbols * d_sps));
    } else {
        job.noise_var = job.channel.noise_var();
        align_word(job, job.input.equalised, 0, d_aligned);
    }
}

bool CodewordDecoder::fades(const SampleView& input, const CodewordLayout& word,
                            const ChannelEstimate& channel)
{
    // Sums over one symbol lose nothing to a carrier or a clock that has moved since the header.
    list_pilots(word);
    double least = INFINITY, most = 0, steps = 0;
    const int symbols = d_format.known_pilot_symbols();
    for (const ReferenceSegment& pilot : d_pilots) {
        const size_t count = symbols * d_sps;
        align(input, channel, pilot.first, symbols, grown(d_aligned, count));
        if (!channel.blanks.empty())
            fill_blanks(pilot.samples, count, d_aligned.data());
        Sample* values = grown(d_unpinned, symbols);
        correlate_symbols(d_aligned.data(), pilot.samples, symbols, int(d_sps), values);
        const double size = std::sqrt(energy_of(values, symbols) / float(symbols));
        least = std::min(least, size), most = std::max(most, size);
        for (int n = 1; n < symbols; ++n)
            steps += power_of(values[n] - values[n - 1]);
    }
    // The header's own measure of the noise would include a fade within it.
    const double variance = steps / double(2 * (symbols - 1) * d_pilots.size());
    const double deviation = std::sqrt(variance / (2 * symbols));
    return most - least > kFadeShare * most + kFadeDeviations * deviation;
}

/// With \p margin more symbols at each end.
void CodewordDecoder::align_word(const Job& job, const SampleView& input, int margin,
                                 std::vector<Sample>& out) const
{
    const int first = job.word.first - margin, symbols = job.word.end() + margin - first;
    align(input, job.channel, first, symbols, grown(out, symbols * d_sps));
}

/// Fits the taps again, now to the data, and leaves the samples without the echoes in d_aligned.
/// Returns their noise variance.
double CodewordDecoder::cancel_multipath(const Job& job)
{
    const int first = job.word.first, symbols = job.word.end() - first, margin = int(d_margin);
    const size_t count = symbols * d_sps;
    const ResidualPhase& residual = job.channel.residual;
    align_word(job, job.input.plain, margin, d_unequalised);
    const Sample* received = d_unequalised.data() + d_margin * d_sps;
    std::fill_n(mean() + count, d_margin * d_sps, Sample());
    const ReferenceSegment& before = d_pilots[0];
    std::fill(d_mean.data(), mean(), Sample());
    std::copy_n(before.samples, before.symbols * d_sps, mean() - before.symbols * d_sps);

    // A slip in the wander is undone by an error in the mean, but not in its echo. Together they
    // are the signal as it was.
    for (Sample* samples : {d_unequalised.data(), d_mean.data()})
        apply_wander(residual, first - margin, symbols + 2 * margin, int(d_sps), 1, samples);
    const double carrier =
        (job.channel.frequency(first) + residual.mean_frequency()) / double(d_sps);
    const Sample* sent = d_equaliser.through_front(mean(), count, job.input.front, carrier);
    d_fitted =
        d_multipath.fit(received, sent, std::min(symbols - kMultipathSymbols, kTrainingSymbols),
                        job.input.caution());
    const double noise_var =
        d_equaliser.cancel(received, mean(), sent, count, *d_fitted, d_aligned.data());
    apply_wander(residual, first, symbols, int(d_sps), -1, d_aligned.data());
    return noise_var;
}

/// Improves the estimate from the posterior mean, and aligns anew.
void CodewordDecoder::refine(Job& job)
{
    const CodewordLayout& word = job.word;
    if (job.tracker == Tracker::taps) {
        d_tap_tracker.refine(mean());
        return correct(job);
    }
    unpin(word);
    if (job.per_survivor())
        d_tracker.refine(d_aligned.data(), {word.first, word.end() - word.first, mean()},
                         job.channel.residual);
    const auto parts = job.tracker == Tracker::pilots ? Synchroniser::Parts::timing_and_phase
                                                      : Synchroniser::Parts::timing;
    for (int run = 0; run < word.runs; ++run) {
        const int first = word.run_first(run);
        const size_t at = (first - word.first) * d_sps;
        job.channel.sync.forget(first, first + word.run_length(run));
        d_sync.observe(&d_aligned[at], {first, word.run_length(run), mean() + at}, parts,
                       job.channel);
    }
    job.channel.sync.smooth();

    if (job.tracker == Tracker::gain) {
        d_gain_tracker.refine(job.input.equalised, {word.first, word.end() - word.first, mean()},
                              job.channel);
        job.noise_var = job.channel.noise_var();
    } else if (job.input.distorted() && word.family != CodeFamily::header) {
        if (const double left = cancel_multipath(job); std::isfinite(left)) {
            job.noise_var = left;
            if (job.per_survivor())
                d_tracker.track_again(d_aligned.data(), left, d_pilots, job.channel.residual);
            return;
        }
        d_fitted.reset(); // huge samples have overflowed
    }
    align_word(job, job.input.equalised, 0, d_aligned);
}

/// The same from a demodulation without the decoder.
void CodewordDecoder::refine_blindly(Job& job)
{
    load(job, false);
    const size_t bits = size_t(job.word.end() - job.word.first) * d_demodulator.cpm().m();
    d_demodulator.run(nullptr, {grown(d_unused_llr, bits), mean()});
    refine(job);
}

} // namespace gr::pcpm
