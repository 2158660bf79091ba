// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/burst_splicer.h"
#include "stream/pace.h"

namespace gr::pcpm {

/// Finds a signal in a stream, follows it, and reports its bits. Reports may overlap or leave gaps.
class BlindDemodulator
{
public:
    virtual ~BlindDemodulator() = default;

    /// Does all that these samples allow. \p final: there will be no more.
    virtual void advance(const SampleView& input, bool final, const BitHandler& handler)
    {
        d_input = input, d_final = final, d_handler = &handler;
        for (bool went_on = true; went_on;) {
            went_on = d_state == State::searching   ? search()
                      : d_state == State::verifying ? verify()
                                                    : track();
            if (d_state == State::searching)
                d_splicer.flush_before(final && !went_on ? INFINITY : oldest_found(), handler);
        }
    }
    /// It will neither read nor report anything before this sample.
    int64_t oldest_sample() const
    {
        return int64_t(std::min(oldest_read(), d_splicer.oldest_sample()));
    }
    /// It will report nothing before this sample.
    double reported_until() const { return std::min(oldest_found(), d_splicer.oldest_sample()); }

protected:
    explicit BlindDemodulator(Pace pace) : d_pace(pace) {}

    enum class State { searching, verifying, tracking };

    /// One step in each state. They return false if they need more samples.
    virtual bool search() = 0;
    virtual bool verify() { return track(); }
    virtual bool track() = 0;
    virtual double oldest_read() const = 0;
    /// Where the next run may start, unless it is spliced to the one that is held.
    virtual double oldest_found() const = 0;
    template <class T>
    T by_pace(T thorough, T prompt) const
    {
        return d_pace == Pace::prompt ? prompt : thorough;
    }

    /// The samples before \p end have come, or never will.
    bool has_input(double end) const { return d_final || end <= double(d_input.end); }
    /// The same, and some of them lie after \p first.
    bool has_input(double first, double end) const
    {
        return has_input(end) && first < double(d_input.end);
    }

    const Pace d_pace;
    State d_state = State::searching;
    BurstSplicer d_splicer; ///< for those whose runs overlap
    // During advance()
    SampleView d_input;
    bool d_final = false;
    const BitHandler* d_handler = nullptr;
};

} // namespace gr::pcpm
