// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/telemetry_receiver.h"
#include "common/check.h"

namespace gr::pcpm {
namespace {

/// In a marker's first 64 bits, where the codes have up to 13% wrong.
constexpr int kMostHeadErrors = 17;
/// Nats for a marker: anywhere; where one is expected; and there if no code will check the frame.
constexpr float kLeastEvidence = 13, kLeastExpectedEvidence = -3, kLeastUncheckedEvidence = 8;
/// After so many failures running, the other formats get their turn again, and then ever more
/// seldom.
constexpr int kPatience = 4;
constexpr int kContext = 32;        // symbols
constexpr int kLongestMarker = 256; // bits

} // namespace

TelemetryReceiver::TelemetryReceiver(const Cpm& cpm, const Framing& framing,
                                     const BitReceiverOptions& options, Handler handler)
    : d_handler(std::move(handler)), d_m(cpm.m()), d_receiver(cpm, options,
                                                              [this](const SoftBits& piece) {
                                                                  d_history.append(piece);
                                                                  advance(false);
                                                              }),
      d_history(d_m, names_a_precoder(cpm.params().mapping) ? d_receiver.aligned_sps() : 0)
{
    require(
        !d_receiver.gives_symbols() && d_m != 3,
        "telemetry frames need a mapping that does not depend on the phase, and m of 1, 2 or 4");
    std::vector<Inversion> inversions = d_receiver.inversions();
    if (inversions.size() == 1)
        inversions.push_back(d_receiver.mirroring());
    std::vector<TelemetryFormat> formats = formats_of(framing);
    if (formats.size() > 1 && !formats[0].code) {
        d_randomizer.emplace(formats, d_handler);
        formats = formats_of({framing.standard, nullptr, framing.bits, "none"});
    }
    for (const TelemetryFormat& format : formats)
        d_candidates.push_back({format,
                                {format.marker, d_m, inversions,
                                 format.code ? kMostHeadErrors : most_sync_errors(32), true},
                                format.code ? format.code->make_decoder() : nullptr});
    if (CpmParams params = cpm.params(); names_a_precoder(params.mapping)) {
        params.sps = d_receiver.aligned_sps();
        d_demodulator.emplace(Cpm(params));
    }
}

int64_t TelemetryReceiver::oldest_sample() const
{
    return int64_t(std::min(d_history.sample_of(d_next),
                            d_randomizer ? d_randomizer->oldest_sample() : INFINITY));
}

void TelemetryReceiver::report(const TelemetryFrame& frame)
{
    d_randomizer ? d_randomizer->add(frame) : d_handler(frame);
}

void TelemetryReceiver::finish()
{
    d_receiver.finish();
    const std::vector<float> silence(kLongestMarker + d_m); // so that the search reaches the end
    d_history.append({silence.data(), size_t(d_m), silence.size() / d_m,
                      d_history.sample_of(d_history.end()), 1});
    advance(true);
}

/// How many of the candidates get a try at the next frame.
size_t TelemetryReceiver::tried() const
{
    const bool trusted =
        d_tracking && (d_failures < kPatience || (d_failures & (d_failures - 1)) != 0);
    return trusted ? 1 : d_candidates.size();
}

/// Moves on to where some marker may be; false if there is none so far.
bool TelemetryReceiver::find_marker()
{
    const int64_t places = d_history.end() - d_next - kLongestMarker / d_m - 1;
    if (places <= 0)
        return false;
    // The markers of one standard all begin alike.
    const std::optional<WordSearch::Match> match =
        d_candidates[0].search.next(d_history.llr(d_next, d_history.end() - d_next), places);
    d_next += match ? match->symbol : places;
    return match.has_value();
}

void TelemetryReceiver::advance(bool final)
{
    while (d_tracking ? d_next < d_history.end() : find_marker()) {
        int longest = 0;
        for (size_t i = 0; i < tried(); ++i)
            longest = std::max(longest, d_candidates[i].format.length());
        if (!final && d_next + longest / d_m + kContext > d_history.end())
            break;
        if (try_formats()) {
            d_next += d_candidates[0].format.length() / d_m;
        } else { // a slip may have brought the marker a little early
            d_next += d_tracking ? -kContext : 1;
            d_tracking = false;
        }
    }
    if (d_randomizer && (final || !d_tracking))
        d_randomizer->flush();
    d_history.release_before(d_next - 2 * kContext);
}

/// True if there is a frame at d_next, intact or not, whose length is known.
bool TelemetryReceiver::try_formats()
{
    std::optional<TelemetryFrame> failed;
    for (size_t i = 0, count = tried(); i < count; ++i) {
        Candidate& candidate = d_candidates[i];
        const WordSearch::Match match =
            candidate.search.at(d_history.llr(d_next, candidate.search.symbols()));
        const bool expected = d_tracking && i == 0;
        const bool clear = candidate.search.convincing(match) ||
                           (candidate.decoder && match.evidence > kLeastEvidence);
        const float least = candidate.decoder ? kLeastExpectedEvidence : kLeastUncheckedEvidence;
        if (!clear &&
            !(expected && match.evidence > least && match.errors < candidate.search.bits() / 3))
            continue;
        if (decode(candidate, match)) {
            std::rotate(d_candidates.begin(), d_candidates.begin() + int64_t(i),
                        d_candidates.begin() + int64_t(i) + 1);
            d_tracking = true;
            d_failures = 0;
            report(d_frame);
            return true;
        }
        if (!failed && (expected || candidate.search.convincing(match)))
            failed = d_frame;
    }
    if (!failed)
        return false;
    ++d_failures;
    report(*failed);
    return d_tracking;
}

/// Leaves in \p pass's LLRs what the demodulator makes of the frame, given the marker and the
/// priors.
void TelemetryReceiver::demodulate_again(const TelemetryFormat& format, int64_t origin,
                                         const TurboPass& pass)
{
    const size_t marker = format.marker.size(), all = d_signs.size();
    for (size_t i = 0; i < all; ++i)
        pass.prior[i] =
            d_signs[i] * (i < marker ? kSurestLlr * (2.0f * format.marker[i] - 1) : pass.prior[i]);
    const double noise_var = d_receiver.aligned_sps() / std::pow(10, d_frame.esn0_db / 10);
    d_demodulator->demodulate({d_history.aligned(d_next, int64_t(all) + kContext),
                               all + kContext,
                               {1, noise_var},
                               {std::nullopt, origin},
                               0,
                               kContext},
                              pass.prior, {pass.llr});
    for (size_t i = 0; i < all; ++i)
        pass.llr[i] *= d_signs[i];
}

/// The first pass is the stream's own. Without an \p origin there are no aligned samples for more.
DecodeStatus TelemetryReceiver::iterate(Candidate& candidate, const std::optional<int64_t>& origin)
{
    const Code& code = *candidate.format.code;
    d_runs.assign(1, {int(candidate.format.marker.size()), code.n()});
    d_loop.lay_out(d_llr.size() + kContext, 0, d_runs);
    const int most = code.default_iterations(),
              per_pass = origin ? code.iterations_per_pass() : most;
    const DecodeStatus status = d_loop.run(
        *candidate.decoder, {ceil_div(most, per_pass), per_pass},
        [&](const TurboPass& pass) {
            if (pass.prior)
                demodulate_again(candidate.format, *origin, pass);
            else
                std::copy(d_llr.begin(), d_llr.end(), pass.llr);
            return true;
        },
        [](int) { return true; });
    return {status.iterations, d_loop.certain()};
}

bool TelemetryReceiver::decode(Candidate& candidate, const WordSearch::Match& match)
{
    const TelemetryFormat& format = candidate.format;
    const int marker = int(format.marker.size()), length = format.length();
    const int64_t end = d_next + ceil_div(match.skew + length, d_m);
    const bool lacks_signal = d_history.lacks_signal(d_next, marker / d_m, end);
    const float* heard = d_history.llr(d_next, end - d_next) + match.skew;
    d_signs.resize(length);
    d_llr.resize(length);
    for (int bit = 0; bit < length; ++bit) {
        const bool randomized = bit >= marker && format.pattern[bit - marker];
        d_signs[bit] =
            candidate.search.inverts(match.inversion, match.skew + bit) != randomized ? -1 : 1;
        d_llr[bit] = heard[bit] * d_signs[bit];
    }
    static_cast<FrameFacts&>(d_frame) = d_history.facts(d_next, end);
    d_frame.sync_errors = match.errors;
    d_frame.truncated = lacks_signal || d_llr.back() == 0;
    d_frame.llr.assign(&d_llr[marker], &d_llr[marker] + format.k());
    d_frame.intact = !d_frame.truncated;
    if (format.code) {
        const DecodeStatus status =
            iterate(candidate, d_demodulator ? d_history.origin(d_next) : std::nullopt);
        candidate.decoder->read(nullptr, d_frame.llr.data());
        d_frame.intact = status.converged;
        d_frame.truncated &= !status.converged;
        d_frame.iterations = status.iterations;
        d_frame.code_rate = format.code->rate();
    }
    d_frame.pack_bytes();
    return d_frame.intact;
}

} // namespace gr::pcpm
