// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/bit_history.h"
#include "stream/bit_receiver.h"

namespace gr::pcpm {

struct SyncWordOptions {
    std::vector<uint8_t> sync; ///< bits
    int bits = 0;              ///< to return after the sync word
    int before = 0;            ///< to return from before it
    BitReceiverOptions signal;
};

struct SyncWordFrame : FrameFacts {
    std::vector<float> llr; ///< the bits before the sync word, then those after it
};

/// Other people's frames, by their sync word.
class SyncWordReceiver
{
public:
    using Handler = std::function<void(const SyncWordFrame&)>;

    SyncWordReceiver(const Cpm& cpm, SyncWordOptions options, Handler handler);
    void push(const Sample* samples, size_t count) { d_receiver.push(samples, count); }
    /// The stream has ended: reports all that is left. It takes no samples after that.
    void finish();
    /// No frame still to be reported starts before this sample.
    int64_t oldest_sample() const;

private:
    WordSearch make_search();
    void advance(bool final);
    void report(const WordSearch::Match& match);
    void label_symbols(std::vector<float>& llr) const;

    Cpm d_cpm;
    SyncWordOptions d_options;
    Handler d_handler;
    int d_m;
    int d_before, d_sync, d_after; // symbols; those before include the pulse's length
    int d_unknown = 0;             // the word's first symbols, which depend on earlier data
    std::vector<uint8_t> d_sync_symbols;
    BitReceiver d_receiver;
    WordSearch d_search;
    BitHistory d_history;
    int64_t d_searched = 0;
    std::deque<WordSearch::Match> d_waiting;
    SyncWordFrame d_frame;
};

} // namespace gr::pcpm
