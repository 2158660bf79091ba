// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/burst_decoder.h"

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::pcpm {

struct BurstReceiverOptions {
    double max_offset = 0.06; ///< carrier offset to search, in symbol rates
    int threads = 1;          ///< that decode payloads
};

/// Finds and decodes the bursts in a stream. The result depends neither on how the stream is cut
/// nor on the number of threads.
///
/// While a payload is being decoded, the search goes on from the burst's end. If the burst then
/// proves to be damaged, another may have begun inside it: the search returns to its header, and
/// what was found meanwhile is found again.
class BurstReceiver
{
public:
    /// Called in the stream's order, one call at a time, from any thread.
    using Handler = std::function<void(const Burst&)>;

    BurstReceiver(const Link& link, const BurstReceiverOptions& options, Handler handler);
    ~BurstReceiver();

    void push(const Sample* samples, size_t count);
    /// The stream has ended: reports all that is left, then starts over at sample 0.
    void finish();
    /// Starts over at sample 0 and drops what is left.
    void reset();
    /// Whether to fill in Burst::llr and Burst::aligned.
    void set_monitoring(bool on) { d_monitoring = on; }
    /// No burst still to be reported starts before this sample.
    int64_t oldest_sample();

private:
    struct Job {
        enum class State { waiting, queued, running, done };
        explicit Job(const Synchroniser& blank) : after_header(blank), sync(blank) {}

        State state = State::done;
        bool cancelled = false, extended = false;
        Burst burst;
        Synchroniser after_header, sync;
        int64_t first = 0, header_end = 0, end = 0; // samples
        SampleView input;
        std::vector<Sample> copy;
    };

    void advance();
    bool find_header();
    void dispatch(Job& job);
    bool retire();
    void work(BurstDecoder& decoder);
    void decode(Job& job, BurstDecoder& decoder) const;
    int64_t oldest() const;
    void drop_jobs(size_t keep);
    void clear(std::unique_lock<std::mutex>& lock);

    std::atomic<bool> d_monitoring{false};
    Handler d_handler;
    BurstDecoder d_decoder;
    Detector d_detector;
    int64_t d_sps;
    SampleBuffer d_buffer;
    bool d_final = false, d_closing = false;
    std::optional<Detection> d_detection;
    std::vector<Block> d_blocks;

    std::vector<Job> d_pool;
    std::vector<Job*> d_jobs; // in the stream's order
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::vector<std::thread> d_workers;
};

} // namespace gr::pcpm
