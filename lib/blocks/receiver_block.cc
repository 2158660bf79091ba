// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/receiver_block.h"
#include "blocks/buffered_block.h"
#include "blocks/failures.h"
#include "blocks/messages.h"

#include <gnuradio/block_registry.h>

namespace gr::pcpm {
namespace {

constexpr size_t kLongestBacklog = 256;
/// Between two looks at the backlog, and in one call; each call may cost waking the source's
/// thread.
constexpr int kPieceSamples = 1 << 15, kCallSamples = 1 << 17;

/// GNU Radio's queues have no signal for "room again". The sleep is where stop() interrupts.
void let_consumers_run() { boost::this_thread::sleep(boost::posix_time::milliseconds(1)); }

} // namespace

ReceiverBlock::ReceiverBlock(double sps, double samp_rate, std::vector<pmt::pmt_t> ports)
    : d_samp_rate(samp_rate), d_symbol_rate(samp_rate / sps), d_ports(std::move(ports))
{
    require_range("samp_rate", samp_rate, 1e-3, 1e12);
    for (const pmt::pmt_t& port : d_ports)
        message_port_register_out(port);
    ask_for_large_buffer();
}

// The default input buffer is shorter than a burst, so a radio would overflow while one is decoded,
// and threads would mostly wait for each other. GNU Radio sizes it by this block's decimation,
// which therefore is large while buffers are made, and 1 while the block runs.
void ReceiverBlock::ask_for_large_buffer() { set_relative_rate(1, 1 << 17); }

bool ReceiverBlock::stop()
{
    ask_for_large_buffer();
    return true;
}

bool ReceiverBlock::start()
{
    set_relative_rate(1, 1);
    if (nitems_read(0) == 0) {
        restart();
        d_held = 0;
        d_pushed = 0;
        d_clocks.assign(1, Clock{});
    }
    return true;
}

// The scheduler ends a sink, without calling it, once its finished input is empty. One item is
// therefore left in the buffer until the stream has been flushed.
void ReceiverBlock::forecast(int, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), ends_after(d_held) ? 1 : d_held + 1);
}

/// The stream ends with its shortest input.
bool ReceiverBlock::ends_after(int count)
{
    return input_ends_after(*this, count) ||
           (detail()->ninputs() > 1 && input_ends_after(*this, count, 1));
}

int ReceiverBlock::general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                                gr_vector_void_star&)
{
    try {
        receive(inputs, *std::min_element(available.begin(), available.end()));
        return 0;
    } catch (const std::exception& fault) {
        // Thrown on, it would end this thread alone and leave the flowgraph waiting.
        d_logger->error("{:s}{:s}", kFailurePrefix, fault.what());
        return WORK_DONE;
    }
}

void ReceiverBlock::receive(const gr_vector_const_void_star& inputs, int available)
{
    if (backlog() > kLongestBacklog) {
        let_consumers_run();
        return;
    }
    int count = d_held;
    do {
        const int end = std::min(available, count + kPieceSamples);
        take(inputs, count, end);
        count = end;
    } while (count < std::min(available, kCallSamples) && backlog() <= kLongestBacklog);

    d_held = !ends_after(count);
    if (!d_held) {
        finish();
        // A consumer that is told "done" can quit with messages unread. Wait while it progresses.
        size_t left = backlog();
        for (int idle = 0; left > 0 && idle < 5000; ++idle) {
            let_consumers_run();
            if (const size_t now = backlog(); now < std::exchange(left, now))
                idle = 0;
        }
    }
    consume_each(count - d_held);
}

void ReceiverBlock::take(const gr_vector_const_void_star& inputs, int begin, int end)
{
    get_tags_in_window(d_tags, 0, begin, end, pmt::mp("rx_time"));
    std::unique_lock lock(d_clock_mutex);
    for (const tag_t& tag : d_tags)
        if (is_time(tag.value))
            d_clocks.push_back({d_pushed + int64_t(tag.offset - nitems_read(0)) - begin,
                                pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                                pmt::to_double(pmt::tuple_ref(tag.value, 1))});
    lock.unlock();

    d_second = inputs.size() > 1 ? static_cast<const Sample*>(inputs[1]) + begin : nullptr;
    const int64_t oldest = push(static_cast<const Sample*>(inputs[0]) + begin, end - begin);
    d_pushed += end - begin;
    lock.lock();
    while (d_clocks.size() > 1 && d_clocks[1].sample <= oldest)
        d_clocks.pop_front();
}

size_t ReceiverBlock::backlog(const pmt::pmt_t& port)
{
    size_t longest = 0;
    for (pmt::pmt_t rest = message_subscribers(port); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const auto consumer =
            std::dynamic_pointer_cast<block>(global_block_registry.block_lookup(pmt::caar(rest)));
        if (consumer && !consumer->finished() &&
            !(consumer->detail() && consumer->detail()->done()))
            longest = std::max(longest, consumer->nmsgs(pmt::cdar(rest)));
    }
    return longest;
}

size_t ReceiverBlock::backlog()
{
    size_t longest = 0;
    for (const pmt::pmt_t& port : d_ports)
        longest = std::max(longest, backlog(port));
    return longest;
}

pmt::pmt_t ReceiverBlock::describe(double sample, double frequency, double esn0_db)
{
    // A burst's ramp may seem to start a little before the tag that follows a gap.
    const double symbol_later = sample + d_samp_rate / d_symbol_rate;
    const std::lock_guard lock(d_clock_mutex);
    const Clock* clock = &d_clocks.front();
    for (const Clock& later : d_clocks)
        if (double(later.sample) <= symbol_later)
            clock = &later;
    return dict_of(
        {{"sample", pmt::from_double(sample)},
         {"rx_time", make_time(clock->seconds,
                               clock->fraction + (sample - double(clock->sample)) / d_samp_rate)},
         {"frequency_offset", pmt::from_double(frequency * d_symbol_rate)},
         {"snr_db", pmt::from_double(esn0_db)}});
}

} // namespace gr::pcpm
