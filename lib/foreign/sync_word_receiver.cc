// SPDX-License-Identifier: GPL-3.0-or-later
#include "foreign/sync_word_receiver.h"
#include "common/check.h"
#include "cpm/modulator.h"
#include "foreign/wander.h"

namespace gr::pcpm {
namespace {

constexpr int kNode = 8, kStep = 16, kContext = 16; // symbols
/// How far tracking looks beyond a node and its pulse. The phase there is only predicted, and an
/// index that is off by 2% turns it by 2 degrees with each symbol of a run.
constexpr int kLookAhead = 2;
constexpr int kAnchorSymbols = 4;
constexpr float kLeastMatch = 0.4f, kAnchorWeight = 16;

SyncWordOptions checked(SyncWordOptions options, const Cpm& cpm)
{
    require_range("the sync word's length in bits", options.sync.size(), 24, 1024);
    require_bits(options.sync.data(), options.sync.size());
    require(options.sync.size() % cpm.m() == 0, "the sync word has ", options.sync.size(),
            " bits; it must be whole symbols of ", cpm.m());
    require(int(options.sync.size()) / cpm.m() >= cpm.params().L + 6,
            "the sync word is too short for L = ", cpm.params().L, "; it needs ",
            (cpm.params().L + 6) * cpm.m(), " bits");
    require_range("bits", options.bits, 0, 1 << 20);
    require_range("before", options.before, 0, 4096);
    return options;
}

/// A modulation index that is off by 2% makes the phase walk with the data.
TrackModel channel_for(const CpmParams& c)
{
    const double rms_symbol = std::sqrt((std::pow(4.0, c.m) - 1) / 3);
    return {0.02 * kPi * c.q / c.p * rms_symbol, 2 * kPi * 1e-6, 200e-6};
}

std::vector<Sample> pattern_of(const Cpm& cpm, const std::vector<uint8_t>& sync, int unknown)
{
    const std::vector<Sample> all = cpm.modulate(sync.data(), sync.size());
    return {all.begin() + int64_t(unknown) * cpm.sps(), all.end()};
}

} // namespace

SyncWordReceiver::SyncWordReceiver(const Cpm& cpm, SyncWordOptions options, Handler handler)
    : d_options(checked(std::move(options), cpm)), d_handler(std::move(handler)),
      d_demodulator(cpm), d_m(cpm.m()), d_sps(cpm.sps()),
      d_sync_symbols(int(d_options.sync.size()) / d_m), d_first(-ceil_div(d_options.before, d_m)),
      // The last pulse ends L - 1 symbols after its own; a transmitter may well stop halfway.
      d_end(d_sync_symbols + ceil_div(d_options.bits, d_m) + cpm.params().L / 2),
      d_unknown(cpm.params().L -
                (cpm.params().mapping == "natural" || cpm.params().mapping == "gray")),
      d_pattern(pattern_of(cpm, d_options.sync, d_unknown)),
      d_decided(size_t(d_end - d_first) * d_sps),
      d_detector(d_pattern, d_sps, d_options.max_offset, kLeastMatch, Detector::Tones::keep),
      d_sync(d_sps, channel_for(cpm.params()), kNode)
{
}

void SyncWordReceiver::reset()
{
    d_buffer.clear();
    d_detector.restart(0);
    d_detection.reset();
}

int64_t SyncWordReceiver::oldest_sample() const
{
    return (d_detection ? d_detection->sample : d_detector.pending()) +
           int64_t(d_first - d_unknown - kContext) * d_sps;
}

void SyncWordReceiver::push(const Sample* samples, size_t count)
{
    constexpr size_t piece = 32768;
    for (size_t done = 0; done < count; done += piece) {
        d_buffer.append(samples + done, std::min(piece, count - done), d_options.inverted);
        advance(false);
    }
}

void SyncWordReceiver::finish()
{
    advance(true);
    reset();
}

void SyncWordReceiver::advance(bool final)
{
    const SampleView all = d_buffer.view();
    while (d_detection || (d_detection = d_detector.next(all, final))) {
        const int64_t end =
            d_detection->sample + int64_t(d_end - d_unknown + 2 + d_end / 2000) * d_sps;
        if (!final && end > all.end)
            break;
        // A frame may be shorter than the length asked for, so the search goes on within it.
        if (receive(all.within(oldest_sample(), end), *d_detection))
            d_handler(d_frame);
        d_detection.reset();
    }
    d_buffer.release_before(oldest_sample() - d_detector.history());
}

/// Leaves the aligned samples, their mean and the LLRs of [first, end) and some context.
void SyncWordReceiver::demodulate(const SampleView& input, int first, int end, Anchor anchor)
{
    const int ahead = d_demodulator.cpm().params().L + kLookAhead;
    d_from = std::max(first - (anchor == Anchor::after ? ahead : kContext), d_first);
    const size_t symbols =
        std::min(end + (anchor == Anchor::before ? ahead : kContext), d_end) - d_from;
    d_sync.align(input, d_from, int(symbols), grown(d_aligned, symbols * d_sps));
    if (anchor != Anchor::none) {
        // Left free, the trellis would take whichever phase state fits, and for a large P one
        // always does: the track would never see that it drifts.
        const int at = anchor == Anchor::before
                           ? std::max(d_from, d_unknown)
                           : std::min(end + kContext, d_sync_symbols) - kAnchorSymbols;
        std::transform(decided(at), decided(at) + kAnchorSymbols * d_sps,
                       &d_aligned[size_t(at - d_from) * d_sps],
                       [](Sample x) { return x * kAnchorWeight; });
    }
    d_demodulator.demodulate(
        {d_aligned.data(), symbols, {1, d_sync.noise_var()}, {std::nullopt, d_from}}, nullptr,
        {grown(d_llr, symbols * d_m), grown(d_mean, symbols * d_sps)});
}

void SyncWordReceiver::learn(const SampleView& input, int first, int end, Anchor anchor)
{
    demodulate(input, first, end, anchor);
    const size_t at = size_t(first - d_from) * d_sps;
    d_sync.track().forget(first, end);
    d_sync.observe(&d_aligned[at], {first, end - first, &d_mean[at]},
                   anchor == Anchor::before ? Synchroniser::Order::latest
                                            : Synchroniser::Order::any);
    std::copy_n(&d_mean[at], size_t(end - first) * d_sps, decided(first));
}

/// Leaves the whole frame's LLRs. It works in short pieces, each free to take the phase state that
/// fits: over a long one, what is left of the tracking error would outweigh the data.
void SyncWordReceiver::decide_all(const SampleView& input)
{
    const int symbols = d_end - d_first;
    d_from = d_first;
    d_aligned.resize(d_decided.size());
    d_sync.align(input, d_first, symbols, d_aligned.data());
    grown(d_llr, size_t(symbols) * d_m);
    int rounds = 3;
    do
        for (int first = 0; first < symbols; first += kStep) {
            const size_t count = std::min(kStep, symbols - first), lead = std::min(kContext, first);
            const size_t trail = std::min<size_t>(kContext, symbols - first - count);
            d_demodulator.demodulate({&d_aligned[(first - lead) * d_sps],
                                      lead + count + trail,
                                      {1, d_sync.noise_var()},
                                      {std::nullopt, d_first + first - int64_t(lead)},
                                      lead,
                                      trail},
                                     nullptr,
                                     {&d_llr[size_t(first) * d_m], decided(d_first + first)});
        }
    while (--rounds > 0 && remove_wander(d_sync.track(), d_first, d_sps, d_decided, d_aligned));
}

int SyncWordReceiver::sync_errors(const SampleView& input)
{
    demodulate(input, 0, d_sync_symbols);
    int errors = 0;
    for (size_t i = 0; i < d_options.sync.size(); ++i)
        errors += (d_llr[size_t(-d_from) * d_m + i] > 0) != d_options.sync[i];
    return errors;
}

bool SyncWordReceiver::receive(const SampleView& input, const Detection& detection)
{
    // Random data has this few errors about once in 1e9 positions; 24 bits allow no better than
    // 1e6.
    const int length = int(d_options.sync.size()), allowed = std::max(1, (length - 28) / 5);
    d_sync.acquire(input, detection, {d_unknown, d_sync_symbols - d_unknown, d_pattern.data()});
    if ((d_frame.sync_errors = sync_errors(input)) > allowed)
        return false;

    // Outwards from the sync word, each step demodulated with the track that the last one left
    std::copy(d_pattern.begin(), d_pattern.end(), decided(d_unknown));
    for (int first = d_sync_symbols; first < d_end; first += kNode)
        learn(input, first, std::min(first + kNode, d_end), Anchor::before);
    for (int end = d_unknown; d_first < 0 && end > d_first; end -= kNode) {
        learn(input, std::max(end - kNode, d_first), end, Anchor::after);
        d_sync.track().smooth();
    }
    d_sync.track().smooth();
    decide_all(input);

    const double lag = (d_demodulator.cpm().params().L - 1) / 2.0;
    const auto outside = [&](int symbol) {
        const double middle = d_sync.position(symbol + lag + 0.5);
        return middle < 0 || middle > double(input.end);
    };
    int from = d_first, to = std::min(d_end, d_sync_symbols + ceil_div(d_options.bits, d_m));
    d_frame.truncated = outside(from) || outside(to - 1);
    while (from < to && outside(from))
        std::fill_n(&d_llr[size_t(from++ - d_from) * d_m], d_m, 0.0f);
    while (from < to && outside(to - 1))
        std::fill_n(&d_llr[size_t(--to - d_from) * d_m], d_m, 0.0f);

    const float* sync = &d_llr[size_t(-d_from) * d_m];
    d_frame.llr.assign(sync - d_options.before, sync);
    d_frame.llr.insert(d_frame.llr.end(), sync + length, sync + length + d_options.bits);
    d_frame.sample = d_sync.position(lag);
    d_frame.frequency = d_sync.frequency(d_sync_symbols / 2.0) * (d_options.inverted ? -1 : 1);
    d_frame.esn0_db = d_sync.esn0_db();
    return true;
}

} // namespace gr::pcpm
