// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/sync_word_receiver.h"
#include "common/check.h"
#include "cpm/modulator.h"

#include <numeric>

namespace gr::pcpm {
namespace {

SyncWordOptions checked(SyncWordOptions options, const Cpm& cpm)
{
    require_range("the sync word's length in bits", options.sync.size(), 16, 1024);
    require_bits(options.sync.data(), options.sync.size());
    require(options.sync.size() % cpm.m() == 0, "the sync word has ", options.sync.size(),
            " bits; it must be whole symbols of ", cpm.m());
    require_range("bits", options.bits, 0, 1 << 20);
    require_range("before", options.before, 0, 4096);
    return options;
}

} // namespace

SyncWordReceiver::SyncWordReceiver(const Cpm& cpm, SyncWordOptions options, Handler handler)
    : d_cpm(cpm), d_options(checked(std::move(options), cpm)), d_handler(std::move(handler)),
      d_m(cpm.m()), d_before(ceil_div(d_options.before, d_m) + cpm.params().L),
      d_sync(int(d_options.sync.size()) / d_m), d_after(ceil_div(d_options.bits, d_m)),
      d_receiver(
          cpm, d_options.signal,
          [this](const SoftBits& piece) {
              d_history.append(piece);
              advance(false);
          },
          d_options.sync),
      d_search(make_search()), d_history(d_m, 0)
{
}

WordSearch SyncWordReceiver::make_search()
{
    std::vector<uint8_t> word = d_options.sync;
    if (d_receiver.gives_symbols()) {
        d_unknown = d_cpm.params().mapping == "optimized" ? 1 : d_cpm.params().L;
        require(d_sync >= d_unknown + 3, "the sync word is too short for L = ", d_cpm.params().L,
                "; it needs ", (d_unknown + 3) * d_m, " bits");
        d_sync_symbols.resize(d_sync);
        Cpe(d_cpm.trellis()).encode(word.data(), d_sync, d_sync_symbols.data());
        word.resize(size_t(d_sync - d_unknown) * d_m);
        for (int n = d_unknown; n < d_sync; ++n)
            unpack_label(d_sync_symbols[n], d_m, &word[size_t(n - d_unknown) * d_m]);
    }
    const int most_errors = std::clamp(most_sync_errors(int(word.size())), 0, 18);
    return {word, d_m, d_receiver.inversions(), most_errors, !d_receiver.gives_symbols()};
}

int64_t SyncWordReceiver::oldest_sample() const
{
    return int64_t(d_history.sample_of((d_waiting.empty() ? d_searched : d_waiting.front().symbol) -
                                       d_unknown));
}

void SyncWordReceiver::finish()
{
    d_receiver.finish();
    advance(true);
}

void SyncWordReceiver::advance(bool final)
{
    // A frame may be shorter than the length asked for, so the search goes on within it.
    for (const int64_t last = d_history.end() - (final ? d_sync - d_unknown : d_search.symbols());
         d_searched <= last;) {
        std::optional<WordSearch::Match> match =
            d_search.next(d_history.llr(d_searched, last - d_searched + d_search.symbols()),
                          last + 1 - d_searched);
        d_searched = match ? (match->symbol += d_searched) + 1 : last + 1;
        if (match && d_search.convincing(*match))
            d_waiting.push_back(*match);
    }
    for (; !d_waiting.empty() &&
           (final || d_waiting.front().symbol + d_search.symbols() + d_after < d_history.end());
         d_waiting.pop_front())
        report(d_waiting.front());
    d_history.release_before((d_waiting.empty() ? d_searched : d_waiting.front().symbol) -
                             d_unknown - d_before);
}

/// From the bits of the symbols to those of their labels. The sync word tells the phase.
void SyncWordReceiver::label_symbols(std::vector<float>& llr) const
{
    const Trellis& t = d_cpm.trellis();
    const int count = int(llr.size()) / d_m;
    std::vector<int> symbols(count);
    std::vector<float> sureness(count, kSurestLlr);
    for (int bit = 0; bit < count * d_m; ++bit) {
        symbols[bit / d_m] = 2 * symbols[bit / d_m] + (llr[bit] > 0);
        sureness[bit / d_m] = std::min(sureness[bit / d_m], std::abs(llr[bit]));
    }
    std::copy(d_sync_symbols.begin() + d_unknown, d_sync_symbols.end(),
              &symbols[d_before + d_unknown]);
    const int sum = std::accumulate(d_sync_symbols.begin(), d_sync_symbols.end(), 0) -
                    std::accumulate(&symbols[0], &symbols[d_before + d_sync], 0);
    int state = wrap(sum, t.params.p) * (t.words / t.M);
    for (int n = 0; n + 1 < count; ++n) {
        const int edge = state * t.M + symbols[n];
        state = t.next_state(edge);
        // A wrong label is a pair of wrong symbols, so it is as sure as the surer of the two.
        const float size = sureness[n] > 0 ? std::max(sureness[n], sureness[n + 1]) : 0;
        for (int bit = 0; bit < d_m; ++bit)
            llr[n * d_m + bit] = t.label[edge] >> (d_m - 1 - bit) & 1 ? size : -size;
    }
}

void SyncWordReceiver::report(const WordSearch::Match& match)
{
    const int64_t start = match.symbol - d_unknown;
    const int64_t end = start + d_sync + ceil_div(match.skew + d_options.bits, d_m);
    const int64_t count = end + 1 - (start - d_before);
    std::vector<float>& llr = d_frame.llr;
    const float* all = d_history.llr(start - d_before, count);
    llr.assign(all, all + count * d_m);
    for (int64_t bit = 0; match.inversion && bit < count * d_m; ++bit)
        llr[bit] *=
            d_search.inverts(match.inversion, bit - int64_t(d_before + d_unknown) * d_m) ? -1 : 1;
    if (d_receiver.gives_symbols())
        label_symbols(llr);
    const auto sync = llr.begin() + int64_t(d_before) * d_m + match.skew;
    llr.erase(sync + int64_t(d_sync) * d_m + d_options.bits, llr.end());
    llr.erase(sync, sync + int64_t(d_sync) * d_m);
    llr.erase(llr.begin(), llr.end() - d_options.bits - d_options.before);

    static_cast<FrameFacts&>(d_frame) = d_history.facts(start, end);
    d_frame.sync_errors = match.errors;
    d_frame.truncated = start < ceil_div(d_options.before, d_m) || end > d_history.end() ||
                        d_history.lacks_signal(match.symbol, d_search.symbols(), end);
    d_handler(d_frame);
}

} // namespace gr::pcpm
