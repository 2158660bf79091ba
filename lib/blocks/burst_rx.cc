// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/receiver_block.h"
#include "burst/burst_receiver.h"
#include "burst/missed_signal.h"
#include "link/trellis_choice.h"

namespace gr::pcpm {
namespace {

class BurstRx : public burst_rx, public ReceiverBlock
{
public:
    BurstRx(const Link& link, double samp_rate, const BurstReceiverOptions& options)
        : block("burst_rx", io_signature::make(1, 2, sizeof(Sample)), io_signature::make(0, 0, 0)),
          ReceiverBlock(link.cpm().sps(), samp_rate, {pmt::mp("pdus"), pmt::mp("stats")}),
          d_link(link), d_sps(link.cpm().sps()), d_samp_rate(samp_rate), d_options(options),
          d_missed(d_sps), d_receiver(receiver_for(link))
    {
        message_port_register_out(pmt::mp("monitor"));
        message_port_register_out(pmt::mp("busy"));
    }

    void set_link(const Link& link) override
    {
        require_same_sps(link.cpm().sps(), d_sps);
        std::unique_ptr<BurstReceiver> next = receiver_for(link);
        const std::lock_guard lock(d_mutex);
        d_link = link;
        d_next.swap(next);
    }
    BurstCounts counts() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_counts;
    }

    /// No thread may publish once the flowgraph has stopped: its blocks may be gone.
    bool stop() override
    {
        d_receiver->settle();
        return ReceiverBlock::stop();
    }

private:
    bool wanted(const char* port) { return !pmt::is_null(message_subscribers(pmt::mp(port))); }

    std::unique_ptr<BurstReceiver> receiver_for(const Link& link)
    {
        opening_trellis(link); // now, or a radio would overflow during the first burst
        return std::make_unique<BurstReceiver>(link, d_options,
                                               [this](const Burst& burst) { report(burst); });
    }

    void restart() override
    {
        const std::lock_guard lock(d_mutex);
        if (d_pushed > 0) // stop() has left its threads idle
            d_receiver = receiver_for(d_link);
        d_origin = d_pushed = 0;
        d_counts = {};
        d_missed = MissedSignal(d_sps);
    }
    int64_t push(const Sample* samples, size_t count) override
    {
        std::unique_lock lock(d_mutex);
        if (std::unique_ptr<BurstReceiver> next = std::move(d_next)) {
            lock.unlock();
            d_receiver->finish();
            d_receiver = std::move(next);
            d_origin = d_pushed;
            lock.lock();
            d_missed = MissedSignal(d_sps);
        }
        d_missed.listen(samples, count);
        lock.unlock();
        d_receiver->set_monitoring(wanted("monitor"));
        d_receiver->push(samples, count, second_input());
        d_pushed += int64_t(count);
        tell_if_busy();
        tell_of_missed_signal(d_receiver->oldest_sample());
        return d_origin + d_receiver->oldest_sample();
    }
    void finish() override
    {
        d_receiver->finish();
        tell_of_missed_signal(INT64_MAX);
    }

    /// When a header has been read, and when its burst is over or has proved to be damaged.
    void tell_if_busy()
    {
        const int64_t until = d_receiver->busy_until();
        const int64_t left = std::max<int64_t>(d_origin + until - d_pushed, 0);
        if (std::exchange(d_told_busy, until) != until)
            message_port_pub(pmt::mp("busy"), pmt::from_double(double(left) / d_samp_rate));
    }

    void tell_of_missed_signal(int64_t settled)
    {
        const std::lock_guard lock(d_mutex);
        if (!d_missed.due(settled))
            return;
        const std::string link = d_link.name().empty() ? "this link" : d_link.name();
        if (d_missed.had_header())
            d_logger->warn("bursts are found, but none decodes as {:s}. Either the sender has "
                           "another preset, or the signal is too weak, distorted or has gaps; "
                           "the stats port tells each burst's SNR",
                           link);
        else
            d_logger->warn(
                "there is a strong signal, but no burst of {:s} at {:d} samples a symbol "
                "within {:g} symbol rates of the centre. Check the sender's preset, the "
                "samples per symbol and the frequency, and whether I and Q are swapped; "
                "pcpm rx on a recording can tell which it is",
                link, d_sps, d_options.max_offset);
    }

    void count(const Burst& burst)
    {
        const std::lock_guard lock(d_mutex);
        d_missed.note(burst);
        d_counts.packets += burst.fate == Burst::Fate::packet;
        d_counts.bytes += burst.bytes.size();
        d_counts.bad_payloads += burst.fate == Burst::Fate::bad_payload;
        d_counts.given_up += burst.given_up;
        d_counts.bad_headers += burst.fate == Burst::Fate::bad_header;
        d_counts.unsupported += burst.fate == Burst::Fate::unsupported;
    }

    void report(const Burst& burst)
    {
        count(burst);
        pmt::pmt_t meta = describe(double(d_origin) + burst.sample, burst.frequency, burst.esn0_db);
        if (burst.fate != Burst::Fate::bad_header)
            meta =
                with_fields(meta, {{"samples", pmt::from_double(burst.samples)},
                                   {"length", pmt::from_long(burst.header.length)},
                                   {"code_rate", pmt::from_double(burst.rate)},
                                   {"iterations", pmt::from_long(burst.iterations)},
                                   {"decoded_by", pmt::mp(burst.decoded_by)},
                                   {"phase_noise", pmt::from_double(burst.phase_noise)},
                                   {"h", pmt::from_double(burst.index)},
                                   {"delay_spread", pmt::from_double(burst.delay_spread)},
                                   {"blanked", pmt::from_double(burst.blanked)},
                                   {"fade_db", pmt::from_double(burst.fade_db)},
                                   {"interference_db", pmt::from_double(burst.interference_db)}});
        if (burst.header.sequence)
            meta = with_fields(meta, {{"sequence", pmt::from_long(*burst.header.sequence)}});
        if (burst.fate == Burst::Fate::packet)
            message_port_pub(pmt::mp("pdus"),
                             pmt::cons(meta, pmt::init_u8vector(burst.bytes.size(), burst.bytes)));
        if (!wanted("stats") && !wanted("monitor"))
            return;

        const BurstCounts total = counts();
        meta = with_fields(meta, {{"fate", pmt::mp(name_of(burst.fate))},
                                  {"packets", pmt::from_uint64(total.packets)},
                                  {"bytes", pmt::from_uint64(total.bytes)},
                                  {"bad_payloads", pmt::from_uint64(total.bad_payloads)},
                                  {"given_up", pmt::from_uint64(total.given_up)},
                                  {"bad_headers", pmt::from_uint64(total.bad_headers)},
                                  {"unsupported", pmt::from_uint64(total.unsupported)}});
        message_port_pub(pmt::mp("stats"), meta);
        // A display that is behind misses reports rather than holding up the stream.
        if (wanted("monitor") && backlog(pmt::mp("monitor")) < 4)
            message_port_pub(
                pmt::mp("monitor"),
                with_fields(
                    meta, {{"llr", pmt::init_f32vector(burst.llr.size(), burst.llr)},
                           {"response", pmt::init_f32vector(burst.response.size(), burst.response)},
                           {"gain", pmt::init_f32vector(burst.gain.size(), burst.gain)},
                           {"aligned", pmt::init_c32vector(burst.aligned.size(), burst.aligned)}}));
    }

    Link d_link;
    const int d_sps;
    const double d_samp_rate;
    const BurstReceiverOptions d_options;
    int64_t d_origin = 0, d_pushed = 0; // in the stream: the receiver's sample 0, and its next
    int64_t d_told_busy = 0;
    mutable std::mutex d_mutex;
    MissedSignal d_missed;
    BurstCounts d_counts;
    std::unique_ptr<BurstReceiver> d_next, d_receiver; // last, so that their threads end first
};

} // namespace

burst_rx::sptr burst_rx::make(const Link& link, double samp_rate, double max_offset, int threads,
                              bool live)
{
    return gnuradio::make_block_sptr<BurstRx>(
        link, samp_rate, BurstReceiverOptions{max_offset, threads, live ? samp_rate : 0});
}

} // namespace gr::pcpm
