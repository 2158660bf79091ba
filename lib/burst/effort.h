// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A receiver on a radio must keep up, and a program must stop in time, whatever comes.
#include <algorithm>
#include <chrono>
#include <mutex>
#include <optional>

namespace gr::pcpm {

using EffortClock = std::chrono::steady_clock;
using Deadline = std::optional<EffortClock::time_point>;

/// For a process that is stopping: after \p deadline, every burst of every receiver is late.
void set_last_deadline(Deadline deadline);
/// The earlier of that and \p own has passed.
bool is_past(Deadline own);

/// One burst's time. However late it is, a code word gets a pass or two.
class EffortLimit
{
public:
    void begin_burst(Deadline deadline)
    {
        d_deadline = deadline;
        d_cut_short = false;
    }
    void begin_word() { d_tried = false; }
    void note_pass() { d_tried = true; }

    bool late() { return d_cut_short = d_cut_short || is_past(d_deadline); }
    /// Nothing more may be done for this word.
    bool spent() { return d_tried && late(); }
    bool cut_short() const { return d_cut_short; }

private:
    Deadline d_deadline;
    bool d_tried = false, d_cut_short = false;
};

/// The time that the stream has left for decoding, which all threads share.
class EffortBudget
{
public:
    /// With a \p sample_rate of 0 there is no limit.
    EffortBudget(double sample_rate, int threads) : d_sample_rate(sample_rate), d_threads(threads)
    {
    }

    void restart()
    {
        const std::lock_guard lock(d_mutex);
        d_seconds = kMostSeconds;
        d_earned_until = 0;
    }

    /// For the burst between these samples.
    Deadline grant(int64_t first, int64_t end)
    {
        if (d_sample_rate == 0)
            return std::nullopt;
        const std::lock_guard lock(d_mutex);
        d_seconds += kShare * double(std::max<int64_t>(end - d_earned_until, 0)) / d_sample_rate;
        d_seconds = std::min(d_seconds,
                             std::max(kMostSeconds, kShare * double(end - first) / d_sample_rate));
        d_earned_until = std::max(d_earned_until, end);
        return EffortClock::now() + std::chrono::duration_cast<EffortClock::duration>(
                                        std::chrono::duration<double>(std::min(d_seconds, 1e3)));
    }

    void charge(EffortClock::duration spent)
    {
        const std::lock_guard lock(d_mutex);
        d_seconds = std::max(d_seconds - std::chrono::duration<double>(spent).count() / d_threads,
                             -kMostSeconds);
    }

private:
    /// Of the stream's time; the search and the tuner need the rest.
    static constexpr double kShare = 0.6;
    /// What is saved up at most, and so about the longest that a driver must hold samples back.
    static constexpr double kMostSeconds = 0.1;

    const double d_sample_rate, d_threads;
    std::mutex d_mutex;
    double d_seconds = kMostSeconds;
    int64_t d_earned_until = 0;
};

} // namespace gr::pcpm
