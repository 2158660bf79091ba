// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pdu_source.h"
#include "blocks/failures.h"
#include "blocks/messages.h"
#include "common/check.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <cstring>

namespace gr::pcpm {
namespace {

/// GNU Radio cannot hold up a sender of PDUs, so a whole file may come to wait here.
constexpr size_t kMostQueuedBytes = 512'000'000;
/// Zeros on each side of a burst, by default. A stock resampler swallows the stream's first 16
/// samples of its lower rate, and holds back the latest 17; there are at least 2 to a symbol.
constexpr int kPaddingSymbols = 32;

/// Its bytes, and about what the PMTs around them take.
size_t memory_of(const pmt::pmt_t& pdu) { return pmt::length(pmt::cdr(pdu)) + 256; }

/// Whether this block's samples reach, by any way, one whose C++ class has \p name in its own.
bool feeds(const block& from, const char* name)
{
    const block_detail_sptr detail = from.detail();
    for (int port = 0; detail && port < detail->noutputs(); ++port)
        for (size_t i = 0; i < detail->output(port)->nreaders(); ++i) {
            const block& next = *detail->output(port)->reader(i)->link();
            if (std::strstr(typeid(next).name(), name) || feeds(next, name))
                return true;
        }
    return false;
}

} // namespace

PduSource::PduSource(const std::string& length_tag, int sps, int lookahead,
                     std::optional<int> padding, int flush, std::optional<int> max_queue)
    : d_length_tag(length_tag.empty() ? pmt::PMT_NIL : pmt::mp(length_tag)),
      d_before(padding.value_or(kPaddingSymbols * sps)), d_before_timed(padding.value_or(0)),
      d_after(padding.value_or((kPaddingSymbols + lookahead) * sps)), d_flush(flush),
      d_max_queue(max_queue ? *max_queue : SIZE_MAX)
{
    require_range("padding", padding.value_or(0), 0, 1 << 24);
    require_range("flush", flush, 0, 1 << 24);
    require_range("max_queue", max_queue.value_or(1), 1, 1 << 24);
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { accept(pdu); });
}

/// A burst that stop() cut short goes out again, whole.
bool PduSource::start()
{
    if (nitems_written(0) == 0 && d_done < d_samples.size())
        d_done = 0;
    d_overflowed = d_overflowed && nitems_written(0) > 0;
    return true;
}

std::string PduSource::failure() const
{
    return d_overflowed ? text("PDUs came faster than their samples left, until ",
                               kMostQueuedBytes / 1'000'000, " MB were waiting")
                        : "";
}

int PduSource::general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                            gr_vector_void_star& outputs)
{
    if (d_done == d_samples.size() && !next_burst()) {
        if (d_overflowed)
            return WORK_DONE;
        boost::this_thread::sleep(
            boost::posix_time::microseconds(500)); // the scheduler polls a source
        return 0;
    }
    if (d_done == 0)
        tag_burst();
    const size_t count = std::min<size_t>(room, d_samples.size() - d_done);
    std::copy_n(&d_samples[d_done], count, static_cast<Sample*>(outputs[0]));
    d_done += count;
    d_sent += d_holds_pdu && d_done == d_samples.size();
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
    if (d_overflowed)
        ++d_dropped;
    else if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu)))
        drop("the message is not a PDU of bytes");
    else if (d_queue.size() >= d_max_queue)
        drop(text("max_queue is ", d_max_queue,
                  ", and PDUs arrive faster than their samples leave"));
    else if ((d_queued_bytes += memory_of(pdu)) <= kMostQueuedBytes)
        d_queue.push_back(pdu);
    else {
        d_overflowed = true;
        d_dropped += d_queue.size() + 1;
        d_queue.clear();
        d_queued_bytes = 0;
        d_logger->error("{:s}{:s}; the stream ends here", kFailurePrefix, failure());
    }
}

bool PduSource::next_burst()
{
    // The sender's last PDU may have come in just before its "done", after this port was read.
    if (const pmt::pmt_t late = d_queue.empty() ? delete_head_nowait(d_port) : nullptr)
        accept(late);
    d_samples.clear();
    d_done = 0;
    d_holds_pdu = false;
    while (!d_holds_pdu && !d_queue.empty()) {
        const pmt::pmt_t pdu = d_queue.front();
        d_queue.pop_front();
        d_queued_bytes -= memory_of(pdu);
        try {
            build(pdu);
            d_holds_pdu = d_owes_flush = true;
        } catch (const std::invalid_argument& fault) {
            d_samples.clear();
            d_time = pmt::PMT_NIL;
            drop(fault.what());
        }
    }
    // A burst that follows at once pushes this one out as well as zeros do.
    if (d_owes_flush && (d_queue.empty() || !pmt::is_null(field_in(d_queue.front(), "tx_time")))) {
        d_samples.resize(d_samples.size() + d_flush);
        d_owes_flush = false;
    }
    return !d_samples.empty();
}

void PduSource::build(const pmt::pmt_t& pdu)
{
    d_time = field_in(pdu, "tx_time");
    if (const std::optional<double> seconds = number_in(pdu, "tx_time"))
        d_time = make_time(0, *seconds);
    require(pmt::is_null(d_time) || is_time(d_time),
            "tx_time must be seconds, or a tuple of whole seconds and a fraction");
    require(!pmt::is_null(d_time) || !d_sent_timed || pmt::is_null(d_length_tag) ||
                !feeds(*this, "usrp_sink"),
            "this PDU has no tx_time, but an earlier one had. With a length tag the USRP Sink "
            "would send it at "
            "a time that has passed. Give every PDU a tx_time, or leave the length tag empty "
            "on both blocks");
    require(pmt::is_null(d_time) || !feeds(*this, "soapy"),
            "this PDU has a tx_time, which the Soapy sink would ignore, sending it at once. Use "
            "the USRP Sink, with type=soapy for this radio");
    d_samples.assign(pmt::is_null(d_time) ? d_before : d_before_timed, Sample());
    modulate(pdu, d_samples);
    d_samples.resize(d_samples.size() + d_after);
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
