// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pcpm/cpm.h>

#include <atomic>
#include <deque>
#include <optional>

namespace gr::pcpm {

/// A source that makes a tagged burst of each PDU on its port "pdus".
class PduSource : virtual public gr::block
{
public:
    bool start() override;
    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override;

protected:
    /// See burst_tx for the arguments. \p lookahead is the symbols that the receiver must hear
    /// after a burst; the default padding holds them.
    PduSource(const std::string& length_tag, int sps, int lookahead, std::optional<int> padding,
              int flush, std::optional<int> max_queue = {});

    /// Appends the burst. \throws std::invalid_argument to drop the PDU
    virtual void modulate(const pmt::pmt_t& pdu, std::vector<Sample>& out) = 0;

    std::string failure() const;

    std::atomic<uint64_t> d_sent{0}, d_dropped{0};

private:
    void drop(const std::string& reason);
    void accept(const pmt::pmt_t& pdu);
    bool next_burst();
    void build(const pmt::pmt_t& pdu);
    void tag_burst();

    const pmt::pmt_t d_port = pmt::mp("pdus"), d_length_tag;
    const size_t d_before, d_before_timed, d_after, d_flush; // zeros
    const size_t d_max_queue;
    std::deque<pmt::pmt_t> d_queue;
    size_t d_queued_bytes = 0;
    std::atomic<bool> d_overflowed{false};
    std::vector<Sample> d_samples;
    pmt::pmt_t d_time = pmt::PMT_NIL;
    bool d_sent_timed = false, d_owes_flush = false, d_holds_pdu = false;
    size_t d_done = 0;
};

} // namespace gr::pcpm
