// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pdu_source.h"
#include "blocks/messages.h"
#include "common/check.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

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

} // namespace

PduSource::PduSource(const std::string& length_tag, int padding, int max_queue)
    : d_length_tag(length_tag.empty() ? pmt::PMT_NIL : pmt::mp(length_tag)), d_padding(padding),
      d_max_queue(max_queue)
{
    require_range("padding", padding, 0, 1 << 24);
    require_range("max_queue", max_queue, 1, 1 << 24);
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { accept(pdu); });
}

/// A burst that stop() cut short goes out again, whole.
bool PduSource::start()
{
    if (nitems_written(0) == 0 && d_done < d_samples.size())
        d_done = 0;
    return true;
}

int PduSource::general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                            gr_vector_void_star& outputs)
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

void PduSource::drop(const std::string& reason)
{
    // Every power of two, so that a flood does not also flood the log
    if (const uint64_t count = ++d_dropped; count <= 16 || (count & (count - 1)) == 0)
        d_logger->error("{:s}; PDU dropped ({:d} so far)", reason, count);
}

void PduSource::accept(const pmt::pmt_t& pdu)
{
    if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu)))
        drop("the message is not a PDU of bytes");
    else if (d_queue.size() >= d_max_queue)
        drop(text("max_queue is ", d_max_queue,
                  ", and PDUs arrive faster than their samples leave"));
    else
        d_queue.push_back(pdu);
}

bool PduSource::next_burst()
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

void PduSource::build(const pmt::pmt_t& pdu)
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
    d_samples.assign(d_padding, Sample());
    modulate(pdu, d_samples);
    d_samples.resize(d_samples.size() + d_padding);
    d_done = 0;
    d_sent_timed |= !pmt::is_null(d_time);
}

void PduSource::tag_burst()
{
    const uint64_t first = nitems_written(0);
    if (!pmt::is_null(d_time))
        add_item_tag(0, first, pmt::mp("tx_time"), d_time);
    if (!pmt::is_null(d_length_tag))
        return add_item_tag(0, first, d_length_tag, pmt::from_long(long(d_samples.size())));
    add_item_tag(0, first, pmt::mp("tx_sob"), pmt::PMT_T);
    add_item_tag(0, first + d_samples.size() - 1, pmt::mp("tx_eob"), pmt::PMT_T);
}

} // namespace gr::pcpm
