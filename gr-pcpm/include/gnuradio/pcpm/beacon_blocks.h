// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Beacons: short packets of one size, which an ordinary FSK chip can send too.
#include <gnuradio/block.h>

#include <optional>
#include <string>

namespace gr::pcpm {

/// PDUs of \p size bytes (port "pdus") into beacons, with tx_sob and tx_eob or a length tag.
class beacon_tx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<beacon_tx>;
    /// The queue, and the arguments after \p sps, are as for burst_tx.
    static sptr make(int size, int sps = 4, const std::string& length_tag = "",
                     std::optional<int> padding = {}, int flush = 0);
    virtual uint64_t sent() const = 0;
    /// PDUs of another size, and those that an error left unsent.
    virtual uint64_t dropped() const = 0;
    /// Why the block ended the stream; empty if it did not.
    virtual std::string error() const = 0;
};

/// Samples into a PDU for each beacon (port "pdus").
class beacon_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<beacon_rx>;
    /// \param samp_rate, baud in Hz
    /// \param max_offset the carrier offset to search, in symbol rates
    static sptr make(int size, double samp_rate, double baud, double max_offset = 0.25);
    virtual uint64_t packets() const = 0;
};

} // namespace gr::pcpm
