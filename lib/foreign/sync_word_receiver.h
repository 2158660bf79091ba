// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"
#include "sync/synchroniser.h"

#include <functional>

namespace gr::pcpm {

struct SyncWordOptions {
    std::vector<uint8_t> sync; ///< bits
    int bits = 0;              ///< to return after the sync word
    int before = 0;            ///< to return from before it
    bool inverted = false;     ///< the spectrum is mirrored
    double max_offset = 0.12;  ///< symbol rates
};

struct SyncWordFrame {
    double sample = 0;    ///< where the frequency pulse of the sync word's first symbol is centred,
                          ///< less half a symbol
    double frequency = 0; ///< cycles per symbol
    double esn0_db = 0;
    int sync_errors = 0;
    bool truncated = false; ///< the stream does not hold all of it; missing bits have an LLR of 0
    std::vector<float> llr; ///< the bits before the sync word, then those after it
};

/// A coherent receiver for other people's bursts, which have a sync word and no pilots.
class SyncWordReceiver
{
public:
    using Handler = std::function<void(const SyncWordFrame&)>;

    SyncWordReceiver(const Cpm& cpm, SyncWordOptions options, Handler handler);
    void push(const Sample* samples, size_t count);
    /// The stream has ended: reports all that is left, then starts over at sample 0.
    void finish();
    void reset();
    /// No frame still to be reported starts before this sample.
    int64_t oldest_sample() const;

private:
    void advance(bool final);
    bool receive(const SampleView& input, const Detection& detection);
    /// Which side of some symbols has been decided already.
    enum class Anchor { none, before, after };
    void demodulate(const SampleView& input, int first, int end, Anchor anchor = Anchor::none);
    void learn(const SampleView& input, int first, int end, Anchor anchor);
    void decide_all(const SampleView& input);
    Sample* decided(int symbol) { return &d_decided[size_t(symbol - d_first) * d_sps]; }
    int sync_errors(const SampleView& input);

    SyncWordOptions d_options;
    Handler d_handler;
    Demodulator d_demodulator;
    int d_m, d_sps;
    int d_sync_symbols, d_first, d_end; // symbols, counted from the sync word's first
    int d_unknown;                      // leading symbols whose waveform depends on earlier data
    std::vector<Sample> d_pattern, d_decided;
    Detector d_detector;
    Synchroniser d_sync;
    SampleBuffer d_buffer;
    std::optional<Detection> d_detection;
    int d_from = 0; // the symbol at which these three start
    std::vector<Sample> d_aligned, d_mean;
    std::vector<float> d_llr;
    SyncWordFrame d_frame;
};

} // namespace gr::pcpm
