// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "burst/transmitter.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <deque>

namespace gr::pcpm {
namespace {

/// Whether this block's samples reach a USRP Sink, by any way.
bool feeds_a_usrp(const block& from)
{
    const block_detail_sptr detail = from.detail();
    for (int port = 0; detail && port < detail->noutputs(); ++port)
        for (size_t i = 0; i < detail->output(port)->nreaders(); ++i) {
            const block_sptr next = detail->output(port)->reader(i)->link();
            if (next->name().find("usrp_sink") != std::string::npos ||
                next->name().find("usrp sink") != std::string::npos || feeds_a_usrp(*next))
                return true;
        }
    return false;
}

class BurstTx : public burst_tx
{
public:
    BurstTx(const Link& link, const std::string& length_tag, int padding, int max_queue)
        : block("burst_tx", io_signature::make(0, 0, 0), one_stream<Sample>()), d_transmitter(link),
          d_length_tag(length_tag.empty() ? pmt::PMT_NIL : pmt::mp(length_tag)), d_padding(padding),
          d_max_queue(max_queue)
    {
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { accept(pdu); });
        message_port_register_in(pmt::mp("rate"));
        set_msg_handler(pmt::mp("rate"),
                        [this](const pmt::pmt_t& message) { change_rate(message); });
    }

    void set_rate(std::optional<double> rate) override
    {
        d_transmitter.format().rate_field(rate);
        d_rate = rate.value_or(0);
    }
    uint64_t sent() const override { return d_sent; }
    uint64_t dropped() const override { return d_dropped; }

    /// A burst that stop() cut short goes out again, whole.
    bool start() override
    {
        if (nitems_written(0) == 0 && d_done < d_samples.size())
            d_done = 0;
        return true;
    }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        if (d_done == d_samples.size() && !next_burst()) {
            boost::this_thread::sleep(
                boost::posix_time::microseconds(500)); // the scheduler polls a source
            return 0;
        }
        if (d_done == 0)
            tag_burst();
        const size_t count = std::min<size_t>(room, d_samples.size() - d_done);
        std::copy_n(&d_samples[d_done], count, static_cast<Sample*>(outputs[0]));
        d_done += count;
        d_sent += d_done == d_samples.size();
        return int(count);
    }

private:
    void drop(const std::string& reason)
    {
        // Every power of two, so that a flood does not also flood the log
        if (const uint64_t count = ++d_dropped; count <= 16 || (count & (count - 1)) == 0)
            d_logger->error("{:s}; PDU dropped ({:d} so far)", reason, count);
    }

    void accept(const pmt::pmt_t& pdu)
    {
        if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu)))
            drop("the message is not a PDU of bytes");
        else if (d_queue.size() >= d_max_queue)
            drop(text("max_queue is ", d_max_queue,
                      ", and PDUs arrive faster than their samples leave"));
        else
            d_queue.push_back(pdu);
    }

    void change_rate(const pmt::pmt_t& message)
    {
        try {
            const std::optional<double> rate = number_in(message, "code_rate");
            require(rate || pmt::is_null(message),
                    "a rate message must be a number or hold 'code_rate'");
            set_rate(rate);
        } catch (const std::invalid_argument& fault) {
            d_logger->error("{:s}; the rate stays as it was", fault.what());
        }
    }

    bool next_burst()
    {
        // The sender's last PDU may have come in just before its "done", after this port was read.
        if (const pmt::pmt_t late = d_queue.empty() ? delete_head_nowait(d_port) : nullptr)
            accept(late);
        for (; !d_queue.empty(); d_queue.pop_front())
            try {
                build(d_queue.front());
                d_queue.pop_front();
                return true;
            } catch (const std::invalid_argument& fault) {
                d_samples.clear();
                d_done = 0;
                drop(fault.what());
            }
        return false;
    }

    void build(const pmt::pmt_t& pdu)
    {
        d_time = field_in(pdu, "tx_time");
        if (const std::optional<double> seconds = number_in(pdu, "tx_time"))
            d_time = make_time(0, *seconds);
        require(pmt::is_null(d_time) || is_time(d_time),
                "tx_time must be seconds, or a tuple of whole seconds and a fraction");
        require(!pmt::is_null(d_time) || !d_sent_timed || pmt::is_null(d_length_tag) ||
                    !feeds_a_usrp(*this),
                "this PDU has no tx_time, but an earlier one had. With a length tag the USRP Sink "
                "would send it at "
                "a time that has passed. Give every PDU a tx_time, or leave the length tag empty "
                "on both blocks");
        std::optional<double> rate = number_in(pdu, "code_rate");
        if (const double standing = d_rate; !rate && standing > 0)
            rate = standing;

        size_t length = 0;
        const uint8_t* bytes = pmt::u8vector_elements(pmt::cdr(pdu), length);
        d_samples.assign(d_padding, Sample());
        d_transmitter.transmit(bytes, length, d_sequence, rate, d_samples);
        d_samples.resize(d_samples.size() + d_padding);
        d_done = 0;
        d_sent_timed |= !pmt::is_null(d_time);
        ++d_sequence;
    }

    void tag_burst()
    {
        const uint64_t first = nitems_written(0);
        if (!pmt::is_null(d_time))
            add_item_tag(0, first, pmt::mp("tx_time"), d_time);
        if (!pmt::is_null(d_length_tag))
            return add_item_tag(0, first, d_length_tag, pmt::from_long(long(d_samples.size())));
        add_item_tag(0, first, pmt::mp("tx_sob"), pmt::PMT_T);
        add_item_tag(0, first + d_samples.size() - 1, pmt::mp("tx_eob"), pmt::PMT_T);
    }

    BurstTransmitter d_transmitter;
    const pmt::pmt_t d_port = pmt::mp("pdus"), d_length_tag;
    const size_t d_padding, d_max_queue;
    std::deque<pmt::pmt_t> d_queue;
    std::vector<Sample> d_samples;
    pmt::pmt_t d_time = pmt::PMT_NIL;
    bool d_sent_timed = false;
    size_t d_done = 0;
    uint16_t d_sequence = 0;
    std::atomic<double> d_rate{0};
    std::atomic<uint64_t> d_sent{0}, d_dropped{0};
};

} // namespace

burst_tx::sptr burst_tx::make(const Link& link, const std::string& length_tag, int padding,
                              int max_queue)
{
    require_range("padding", padding, 0, 1 << 24);
    require_range("max_queue", max_queue, 1, 1 << 24);
    return gnuradio::make_block_sptr<BurstTx>(link, length_tag, padding, max_queue);
}

} // namespace gr::pcpm
