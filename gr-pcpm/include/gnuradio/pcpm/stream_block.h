// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::pcpm {

/// What the module's stream blocks share. Their output does not depend on how the scheduler cuts
/// the input, tags move with their items, and a finite input comes out whole.
class stream_block : virtual public gr::block
{
public:
    /// Why the block ended the stream early (it is logged too); empty if it did not.
    virtual std::string error() const = 0;
    /// How many items the input's last symbol or frame was short of; 0 if it was whole.
    virtual uint64_t missing_items() const = 0;
};

} // namespace gr::pcpm
