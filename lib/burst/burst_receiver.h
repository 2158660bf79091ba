// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/antenna.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::pcpm {

struct BurstReceiverOptions {
    double max_offset = 0.06; ///< carrier offset to search, in symbol rates
    int threads = 1;          ///< that decode payloads, the caller's included
    double live_rate = 0;     ///< the sample rate, if it must keep up with that
    std::string left_out;     ///< the name of an attempt that is not to be made
};

/// Finds and decodes the bursts in a stream. The result depends neither on how the stream is cut
/// nor on the number of threads, unless it is live.
///
/// While a payload is being decoded, the search goes on from the burst's end. If the burst then
/// proves to be damaged, another may have begun inside it: the search returns to its header, and
/// what was found meanwhile is found again. A payload is decoded in stages as its samples come, so
/// the damage shows at the end of the code word that has it.
///
/// Waking a thread can cost as much as decoding a burst, so none sleeps while there is work. One at
/// a time is the searcher: it owns all but the queued and running jobs, and does not hold the
/// mutex. A thread that finds the role taken asks for another search, and goes on decoding.
class BurstReceiver
{
public:
    /// Called in the stream's order, one call at a time, from any thread.
    using Handler = std::function<void(const Burst&)>;

    BurstReceiver(const Link& link, const BurstReceiverOptions& options, Handler handler);
    ~BurstReceiver();

    /// This and finish() throw what the handler or a decoding thread has thrown since the last
    /// call. A \p second antenna's samples must come with all of a stream's, or with none.
    void push(const Sample* samples, size_t count, const Sample* second = nullptr);
    /// The stream has ended: reports all that is left, then starts over at sample 0.
    void finish();
    /// Returns once no thread is at work, with every burst reported whose samples have all come.
    void settle();
    /// Whether to fill in Burst::llr and Burst::aligned.
    void set_monitoring(bool on) { d_monitoring = on; }
    /// No burst still to be reported starts before this sample.
    int64_t oldest_sample() const { return d_oldest; }
    /// Where the bursts end whose headers are read and whose payloads are not; 0 if there is none.
    int64_t busy_until() const { return d_busy_until; }

private:
    /// What one antenna gives to a job.
    struct Input {
        SampleView samples; ///< without data if there is no such antenna
        std::optional<Detection> detection;
        std::vector<SampleSpan> blanks;
        std::vector<Sample> copy;
    };
    /// Two antennas are tried combined. If that fails, each is tried as a receiver with that one
    /// alone would, so a second antenna never costs a packet.
    enum class Source { combined, clearer, other };

    struct Job {
        enum class State { waiting, queued, running, done };
        explicit Job(int sps) : read(sps) {}

        std::atomic<State> state{State::done};
        bool cancelled = false, extended = false;
        Burst burst;
        BurstState read;
        int64_t first = 0, start = 0, header_end = 0, burst_end = 0; // samples
        /// The stage in hand reads up to this code word, from these samples.
        size_t words = 0;
        SampleSpan stage{};
        bool goes_on = false;        ///< the stage has decoded, and is not the last
        size_t antenna = 0;          ///< with the clearer preamble
        std::array<Input, 2> inputs; ///< that one's first
    };

    using Decoders = std::deque<BurstDecoder>; // one thread's, by head
    using Lock = std::unique_lock<std::mutex>;

    // With the mutex held
    template <class Work>
    void unlocked(Lock& lock, const Work& work);
    template <class Ready>
    void help_until(Lock& lock, Ready ready, bool outlast = false);
    bool decode_next(Lock& lock, Decoders& decoders);
    void search(Lock& lock, std::array<const Sample*, 2> samples = {}, size_t count = 0);
    void throw_failure();

    // By the searcher
    int64_t heard_until() const;
    int64_t reach() const
    {
        return int64_t(d_antennas.size() - 1) * AntennaCombiner::kReach * d_sps;
    }
    /// Two antennas have seen one preamble.
    bool alike(const Detection& a, const Detection& b) const
    {
        return a.pattern == b.pattern && std::abs(a.sample - b.sample) <= reach();
    }
    std::optional<size_t> next_detection();
    void gather(Job& job) const;
    void plan_stage(Job& job) const;
    void search_from(int64_t sample);
    void advance();
    bool find_header();
    void dispatch(Job& job);
    bool retire();
    void drop_jobs(size_t keep);

    // By any thread
    SampleView select(Job& job, Source source, BurstDecoder& decoder) const;
    bool decode_from(Source source, Job& job, BurstDecoder& decoder, Deadline deadline);
    void decode(Job& job, Decoders& decoders);

    std::atomic<int64_t> d_oldest{0}, d_busy_until{0};
    std::atomic<bool> d_monitoring{false};
    Handler d_handler;
    Decoders d_decoders;                     // the searcher's
    std::deque<Decoders> d_payload_decoders; // with workers: the caller's, then theirs
    double d_max_offset;
    std::deque<Antenna> d_antennas;
    int64_t d_sps;
    EffortBudget d_budget;
    bool d_final = false;

    std::deque<Job> d_pool;
    std::vector<Job*> d_jobs; // in the stream's order
    std::mutex d_mutex;
    bool d_searching = false, d_search_again = false, d_closing = false;
    std::exception_ptr d_failure; // the first that the caller has not been told of
    std::condition_variable d_queued, d_searched;
    std::vector<std::thread> d_workers;
};

} // namespace gr::pcpm
