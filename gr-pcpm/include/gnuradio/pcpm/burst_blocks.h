// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// PDUs of up to 65,535 bytes (port "pdus") into bursts of samples.
///
/// A PDU's "tx_time" becomes a tag, and its "code_rate" and "tx_sequence" apply to it alone; a
/// message on the port "rate" sets the rate of all later ones. Up to 512 MB of PDUs may wait; more
/// end the stream with an error.
class burst_tx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_tx>;
    /// \param length_tag holds each burst's number of samples; "" gives tx_sob and tx_eob instead
    /// \param padding zero samples before and after each burst; by default 32 symbols' worth,
    /// which gets it through filters and resamplers, but none before one with a tx_time
    /// \param max_queue for data that goes stale: PDUs beyond so many are logged and dropped
    /// \param flush further zeros after a burst that no other follows at once, for a radio that
    /// sends only full buffers: 4,096 for a Pluto and 131,072 for a HackRF
    static sptr make(const Link& link, const std::string& length_tag = "packet_len",
                     std::optional<int> padding = {}, std::optional<int> max_queue = {},
                     int flush = 0);

    /// For the next burst on. It must have as many samples a symbol.
    virtual void set_link(const Link& link) = 0;
    /// Empty restores the link's own code.
    virtual void set_rate(std::optional<double> rate) = 0;
    virtual uint64_t sent() const = 0;
    /// PDUs that were malformed, too long, beyond max_queue, or left unsent by an error.
    virtual uint64_t dropped() const = 0;
    /// Why the block ended the stream; empty if it did not.
    virtual std::string error() const = 0;
};

struct BurstCounts {
    uint64_t packets = 0;
    uint64_t bytes = 0;        ///< in those packets
    uint64_t bad_payloads = 0; ///< the header was read, the payload's CRC failed
    uint64_t bad_headers = 0;  ///< something like a preamble, but no header
    uint64_t unsupported = 0;  ///< another format version, or a code that this link lacks
    uint64_t given_up = 0;     ///< of the bad payloads, those that there was no more time for
};

/// Samples into PDUs (port "pdus"). "stats" reports every burst, failed ones too, and "monitor"
/// feeds the link monitor. A consumer that falls behind holds up the stream. The second input
/// is optional, and takes another antenna. "busy" tells the seconds that a burst has left once its
/// header is read, and 0 when it is over.
class burst_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_rx>;
    /// \param samp_rate in Hz, for the times and frequencies that it reports
    /// \param max_offset the carrier offset to search, in symbol rates
    /// \param live it keeps up with samp_rate, by giving up bursts that take too long
    static sptr make(const Link& link, double samp_rate = 1, double max_offset = 0.06,
                     int threads = 1, bool live = false);
    /// For the next sample on. It must have as many samples a symbol.
    virtual void set_link(const Link& link) = 0;
    virtual BurstCounts counts() const = 0;
};

/// Turns a reported Es/N0 (port "snr": a number, or a dict or PDU with "snr_db") into the highest
/// code rate that it carries (port "rate").
class rate_control : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<rate_control>;
    /// \param rates to choose from; empty gives a ladder from 1/2 to 0.9, or for a flex link from
    /// 0.3
    static sptr make(const Link& link, const std::vector<double>& rates = {}, double margin_db = 1);

    virtual void set_link(const Link& link) = 0;
    virtual void set_margin_db(double margin_db) = 0;
    virtual double rate_for(double esn0_db) const = 0;
};

/// Finds other people's bursts by their sync word and demodulates them as cpm_rx does. Each gives a
/// PDU of bits, one to a byte (port "bits"), and one of LLRs (port "llrs").
class sync_word_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<sync_word_rx>;
    /// \param cpm its mapping is "natural" for plain FSK, "optimized" for differential precoding
    /// \param sync 16 bits or more, one to a byte
    /// \param bits, before how many bits to return after and before the sync word
    /// \param max_offset the carrier offset to search, in symbol rates
    static sptr make(const Cpm& cpm, const std::vector<uint8_t>& sync, int bits, int before = 0,
                     bool inverted = false, double samp_rate = 1, double max_offset = 0.12);
};

} // namespace gr::pcpm
