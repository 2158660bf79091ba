// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/renewable.h"

#include <gnuradio/block.h>
#include <gnuradio/pcpm/cpm.h>

#include <deque>
#include <mutex>

namespace gr::pcpm {

/// A sink that turns samples into messages: it flushes at the end of the stream, keeps time from
/// rx_time tags, and takes no input while a consumer of its messages is behind.
class ReceiverBlock : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;
    void forecast(int, gr_vector_int& required) override;
    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override;

protected:
    /// Registers \p ports, whose consumers may hold up the stream.
    ReceiverBlock(double sps, double samp_rate, std::vector<pmt::pmt_t> ports);

    virtual void restart() = 0;
    /// Returns the earliest sample at which something still to be reported can start.
    virtual int64_t push(const Sample* samples, size_t count) = 0;
    virtual void finish() = 0;

    /// During push(): the same samples of a second input; null if there is none.
    const Sample* second_input() const { return d_second; }

    /// {sample, rx_time, frequency_offset, snr_db}; \p frequency is in cycles per symbol.
    pmt::pmt_t describe(double sample, double frequency, double esn0_db);

    /// The most messages that wait at a running consumer of this port.
    size_t backlog(const pmt::pmt_t& port);

private:
    struct Clock {
        int64_t sample;
        uint64_t seconds;
        double fraction;
    };
    bool ends_after(int count);
    void receive(const gr_vector_const_void_star& inputs, int available);
    /// Pushes these items of the input window, with their time tags.
    void take(const gr_vector_const_void_star& inputs, int begin, int end);
    size_t backlog();
    void ask_for_large_buffer();

    const double d_samp_rate, d_symbol_rate;
    const std::vector<pmt::pmt_t> d_ports;
    std::vector<tag_t> d_tags;
    int d_held = 0; // items left in the input buffer that were already pushed
    int64_t d_pushed = 0;
    const Sample* d_second = nullptr;
    std::mutex d_clock_mutex;
    std::deque<Clock> d_clocks;
};

/// A ReceiverBlock that feeds a \p Receiver, and makes a new one for each stream.
template <class Receiver>
class ReceiverOf : public ReceiverBlock
{
protected:
    template <class... Arguments>
    ReceiverOf(double sps, double samp_rate, const std::vector<pmt::pmt_t>& ports,
               const Arguments&... arguments)
        : ReceiverBlock(sps, samp_rate, ports), d_receiver(arguments...)
    {
    }
    void restart() override { d_receiver.renew(); }

private:
    int64_t push(const Sample* samples, size_t count) override
    {
        d_receiver->push(samples, count);
        return d_receiver->oldest_sample();
    }
    void finish() override
    {
        d_receiver->finish();
        d_receiver.renew();
    }

    Renewable<Receiver> d_receiver;
};

} // namespace gr::pcpm
